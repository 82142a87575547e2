// Each stage's convergence curve, drawn as the records come in.

import { drawFoot, drawLevels, margin, scale } from "./axes.js";
import { picture, themed } from "./canvas.js";
import { byId, make, say, show } from "./dom.js";
import { stageName } from "./stages.js";
import * as words from "./words.js";

/** @typedef {{fit: number, step: number, value: number}} Mark */

const MOST_MARKS = 1500;
const FEWEST_MARKS = 3;
const [TOP, BOTTOM] = [8, 24];

/** One measure of one phase. Of many records it keeps every `#stride`th and the latest, so that a million draw as
 * fast as a thousand. */
class Trace {
  /** @type {Mark[]} */
  marks = [];
  count = 0;
  #stride = 1;

  /** @param {string} phase
   * @param {"change" | "objective"} measure */
  constructor(phase, measure) {
    this.phase = phase;
    this.measure = measure;
  }

  /** @param {Mark} mark */
  add(mark) {
    if ((this.count++ - 1) % this.#stride !== 0) this.marks.pop();
    if (this.marks.length >= MOST_MARKS) {
      this.#stride *= 2;
      this.marks = this.marks.filter((_, place) => place % 2 === 0);
    }
    this.marks.push(mark);
  }

  /** The higher, the better it tells how its stage went. */
  get merit() {
    if (this.phase === "stack") return Infinity;
    return this.measure === "change" && this.count >= FEWEST_MARKS ? 3 * this.count : this.count;
  }

  get meaning() {
    if (this.phase === "stack") return "Loss on the hidden values, with each way that was tried. Lower is better.";
    const lines = this.marks[0]?.fit === this.marks.at(-1)?.fit ? "" : " Each line is one fit.";
    const what = this.measure === "change" ? "How far the fill moved in each iteration" : "The cost of the fit";
    return `${what} (${this.phase}). It should ${this.measure === "change" ? "fall" : "level off"}.${lines}`;
  }
}

class Stage {
  /** @type {Map<string, Trace>} */
  #traces = new Map();
  /** Where each phase stands.
   * @type {Map<string, {fit: number, step: number}>} */
  #places = new Map();
  #figure;
  #redraw;

  /** @param {string} name
   * @param {AbortSignal} signal */
  constructor(name, signal) {
    const [id, title, caption] = [`curve-${name}`, stageName(name), make("figcaption", {})];
    const canvas = make("canvas", { id, role: "img", "aria-label": `Convergence: ${title}` });
    this.#figure = make("figure", { hidden: "" }, make("h3", {}, title), canvas, caption);
    byId("curves").append(this.#figure);
    this.#redraw = picture(id, signal, (pen, width, height) => {
      const best = [...this.#traces.values()].reduce((best, own) => (own.merit > best.merit ? own : best));
      caption.textContent = best.meaning;
      draw(pen, width, height, best);
    });
  }

  /** @param {Iteration} record */
  add(record) {
    const { fit, step } = this.#places.get(record.phase) ?? { fit: 0, step: 0 };
    const place = record.first && record.phase !== "stack" ? { fit: fit + 1, step: 1 } : { fit, step: step + 1 };
    this.#places.set(record.phase, place);
    for (const measure of /** @type {const} */ (["change", "objective"])) {
      const [value, key] = [record[measure], `${record.phase} ${measure}`];
      if (value === null || (measure === "change" && value <= 0)) continue;
      const trace = this.#traces.get(key) ?? new Trace(record.phase, measure);
      this.#traces.set(key, trace);
      trace.add({ ...place, value });
      if (trace.count < 2) continue;
      this.#figure.hidden = byId("curve-card").hidden = false;
      this.#redraw();
    }
  }
}

export class Curves {
  /** @type {Map<string, Stage>} */
  #stages = new Map();
  #signal;
  lastIndex = 0;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    this.#signal = signal;
    this.clear();
  }

  /** A job that starts again makes its records afresh. */
  clear() {
    this.#stages.clear();
    this.lastIndex = 0;
    show({ "curve-card": false });
    for (const id of ["curves", "progress"]) byId(id).replaceChildren();
  }

  /** @param {Iteration} record */
  add(record) {
    if (record.index <= this.lastIndex) this.clear();
    this.lastIndex = record.index;
    const name = record.stage ?? record.phase;
    const stage = this.#stages.get(name) ?? new Stage(name, this.#signal);
    this.#stages.set(name, stage);
    stage.add(record);
    say("progress", `Iteration ${words.whole(record.index)}, after ${words.duration(record.seconds)}`);
  }
}

/** Every fit starts at the left, since one's values do not go on from another's.
 * @param {import("./canvas.js").Pen} pen
 * @param {number} width
 * @param {number} height
 * @param {Trace} trace */
function draw(pen, width, height, { marks, measure }) {
  const floor = height - BOTTOM;
  const values = marks.map(({ value }) => value).sort((a, b) => a - b);
  // A stray tiny change is left off the chart, or it would flatten all the others.
  const up = scale(values.slice(Math.floor(values.length / 100)), [floor, TOP], 32, measure === "change");
  const left = margin(pen, up);
  const across = scale([1, ...marks.map(({ step }) => step)], [left + 4, width - 4], 60);
  drawLevels(pen, up, left, width);
  const steps = across.ticks.filter(Number.isInteger);
  drawFoot(
    pen,
    steps.map((step) => [across.at(step), words.whole(step)]),
    width,
    height - 5,
  );

  pen.beginPath();
  pen.rect(left, 0, width - left, floor + 4);
  pen.clip();
  pen.strokeStyle = pen.fillStyle = themed("accent");
  pen.globalAlpha = marks[0]?.fit === marks.at(-1)?.fit ? 1 : 0.6;
  pen.lineWidth = 1.5;
  pen.lineJoin = "round";
  const line = new Path2D();
  marks.forEach(({ fit, step, value }, place) => {
    const [x, y] = [across.at(step), up.at(value)];
    if (marks[place - 1]?.fit === fit) line.lineTo(x, y);
    else line.moveTo(x, y);
    if (marks[place + 1]?.fit !== fit) pen.fillRect(x - 2, y - 2, 4, 4);
  });
  pen.stroke(line);
}
