// The convergence curve, drawn as the records come in.

import { picture, themed } from "./canvas.js";
import { say } from "./dom.js";
import * as words from "./words.js";

/** @typedef {import("./canvas.js").Pen} Pen */

const MOST_RECORDS = 1500;
const [LEFT, TOP, BOTTOM] = [38, 18, 18];

export class Curve {
  /** Of the records with something to draw, every `#stride`th and the latest: a million draw as fast as a thousand.
   * @type {Iteration[]} */
  #records = [];
  #stride = 1;
  #count = 0;
  /** @type {Iteration | undefined} */
  #last;
  #redraw;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    say("progress", "No iteration has ended yet.");
    this.#redraw = picture("curve", signal, (pen, width, height) => {
      if (!this.#last) return;
      const { index, phase, seconds } = this.#last;
      say("progress", `Iteration ${words.whole(index)} (${phase}), after ${words.duration(seconds)}`);
      draw(pen, width, height, this.#records);
    });
  }

  get lastIndex() {
    return this.#last?.index ?? 0;
  }

  get hasLine() {
    return this.#count > 0;
  }

  /** @param {Iteration} record */
  add(record) {
    this.#last = record;
    this.#redraw();
    if (!record.change && !record.residual) return;
    if ((this.#count++ - 1) % this.#stride !== 0) this.#records.pop();
    if (this.#records.length >= MOST_RECORDS) {
      this.#stride *= 2;
      this.#records = this.#records.filter((_, place) => place % 2 === 0);
    }
    this.#records.push(record);
  }
}

/** @param {Pen} pen
 * @param {number} width
 * @param {number} height
 * @param {Iteration[]} records */
function draw(pen, width, height, records) {
  const last = records.at(-1);
  if (!last) return;
  const powers = records
    .flatMap(({ change, residual }) => [change, residual])
    .flatMap((value) => (value ? Math.log10(value) : []))
    .sort((a, b) => a - b);
  const high = Math.ceil(powers.at(-1) ?? 0);
  // A stray tiny value is left off the chart, or it would flatten all the others.
  const low = Math.min(high - 1, Math.floor(powers[Math.floor(powers.length / 100)] ?? 0));
  const floor = height - BOTTOM;
  /** @param {number} place */
  const x = (place) => LEFT + ((place + 0.5) / records.length) * (width - LEFT);
  /** @param {number} power */
  const y = (power) => TOP + ((high - power) / (high - low)) * (floor - TOP);

  drawPhases(pen, records, x, floor);
  pen.textAlign = "right";
  for (let power = high; power >= low; power -= Math.ceil((high - low) / 6)) {
    pen.fillStyle = themed("rule");
    pen.fillRect(LEFT, Math.round(y(power)), width - LEFT, 1);
    pen.fillStyle = themed("soft");
    pen.fillText(Math.abs(power) <= 3 ? String(Number(`1e${power}`)) : `1e${power}`, LEFT - 6, y(power) + 4);
  }
  pen.fillText(words.whole(last.index), width, height - 3);
  pen.textAlign = "left";
  if (records.length > 1) pen.fillText(words.whole(records[0]?.index ?? 1), LEFT, height - 3);

  pen.beginPath();
  pen.rect(LEFT, 0, width - LEFT, floor + 2);
  pen.clip();
  pen.lineWidth = 1.5;
  pen.lineJoin = "round";
  for (const series of /** @type {const} */ (["residual", "change"])) {
    pen.strokeStyle = pen.fillStyle = themed(series === "change" ? "accent" : "second");
    const line = new Path2D();
    records.forEach((record, place) => {
      const value = record[series];
      if (!value) return;
      /** @param {Iteration | undefined} other */
      const joins = (other) => other?.phase === record.phase && other[series];
      const [left, top] = [x(place), y(Math.log10(value))];
      if (joins(records[place - 1])) return line.lineTo(left, top);
      line.moveTo(left, top);
      if (!joins(records[place + 1])) pen.fillRect(left - 1.5, top - 1.5, 3, 3);
    });
    pen.stroke(line);
  }
}

/** A band for each phase, named where there is room.
 * @param {Pen} pen
 * @param {Iteration[]} records
 * @param {(place: number) => number} x
 * @param {number} floor */
function drawPhases(pen, records, x, floor) {
  const starts = records.flatMap(({ phase }, place) => (phase === records[place - 1]?.phase ? [] : { phase, place }));
  starts.forEach(({ phase, place }, band) => {
    const [left, right] = [x(place - 0.5), x((starts[band + 1]?.place ?? records.length) - 0.5)];
    pen.fillStyle = themed("ground");
    if (band % 2) pen.fillRect(left, TOP, right - left, floor - TOP);
    pen.fillStyle = themed("soft");
    if (pen.measureText(phase).width + 6 < right - left) pen.fillText(phase, left + 2, TOP - 6);
  });
}
