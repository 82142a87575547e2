// The convergence curve, drawn as the records come in.

import { picture, themed } from "./canvas.js";
import { say } from "./dom.js";
import * as words from "./words.js";

/** @typedef {import("./canvas.js").Pen} Pen */

const MOST_RECORDS = 1500;
const [LEFT, TOP, BOTTOM] = [38, 18, 18];

export class Curve {
  /** Every `#stride`th record, and the latest, so that a million iterations draw as fast as a thousand.
   * @type {Iteration[]} */
  #records = [];
  #stride = 1;
  hasLine = false;
  #redraw;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    say("progress", "No iteration has ended yet.");
    this.#redraw = picture("curve", signal, (pen, width, height) => draw(pen, width, height, this.#records));
  }

  get lastIndex() {
    return this.#records.at(-1)?.index ?? 0;
  }

  /** @param {Iteration} record */
  add(record) {
    this.hasLine ||= Boolean(record.change || record.residual);
    if ((this.lastIndex - 1) % this.#stride !== 0) this.#records.pop();
    if (this.#records.length >= MOST_RECORDS) {
      this.#stride *= 2;
      this.#records = this.#records.filter(({ index }) => (index - 1) % this.#stride === 0);
    }
    this.#records.push(record);
    this.#redraw();
  }
}

/** @param {Pen} pen
 * @param {number} width
 * @param {number} height
 * @param {Iteration[]} records */
function draw(pen, width, height, records) {
  const last = records.at(-1);
  if (!last) return;
  say("progress", `Iteration ${words.whole(last.index)} (${last.phase}), after ${words.duration(last.seconds)}`);
  const powers = records
    .flatMap(({ change, residual }) => [change, residual])
    .flatMap((value) => (value ? Math.log10(value) : []));
  const high = powers.length ? Math.ceil(Math.max(...powers)) : 0;
  const low = Math.min(high - 1, Math.floor(Math.min(...powers)));
  const floor = height - BOTTOM;
  /** @param {number} index */
  const x = (index) => LEFT + ((index - 0.5) / last.index) * (width - LEFT);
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
  if (last.index > 1) pen.fillText("1", LEFT, height - 3);

  pen.lineWidth = 1.75;
  pen.lineJoin = "round";
  for (const series of /** @type {const} */ (["residual", "change"])) {
    pen.strokeStyle = pen.fillStyle = themed(series === "change" ? "accent" : "second");
    pen.setLineDash(series === "change" ? [] : [4, 3]);
    const line = new Path2D();
    records.forEach((record, place) => {
      const value = record[series];
      if (!value) return;
      /** @param {Iteration | undefined} other */
      const joins = (other) => other?.phase === record.phase && other[series];
      const [left, top] = [x(record.index), y(Math.log10(value))];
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
 * @param {(index: number) => number} x
 * @param {number} floor */
function drawPhases(pen, records, x, floor) {
  const starts = records.filter(({ phase }, place) => phase !== records[place - 1]?.phase);
  const end = (records.at(-1)?.index ?? 0) + 1;
  starts.forEach(({ index, phase }, place) => {
    const [left, right] = [x(index - 0.5), x((starts[place + 1]?.index ?? end) - 0.5)];
    pen.fillStyle = themed("ground");
    if (place % 2) pen.fillRect(left, TOP, right - left, floor - TOP);
    pen.fillStyle = themed("soft");
    if (pen.measureText(phase).width + 6 < right - left) pen.fillText(phase, left + 2, TOP - 6);
  });
}
