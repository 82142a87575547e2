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
const MEANINGS = {
  loss: "The least loss on the hidden values, after each way that was tried.",
  change: "How far the fill moved in each iteration.",
  gain: "How much the fit changed in each iteration.",
};

/** One measure in one stage. Of many records it keeps every `#stride`th and the latest, so that a million draw as
 * fast as a thousand. */
class Trace {
  /** @type {Mark[]} */
  marks = [];
  count = 0;
  #stride = 1;

  /** @param {Mark} mark */
  add(mark) {
    if ((this.count++ - 1) % this.#stride !== 0) this.marks.pop();
    if (this.marks.length >= MOST_MARKS) {
      this.#stride *= 2;
      this.marks = this.marks.filter((_, place) => place % 2 === 0);
    }
    this.marks.push(mark);
  }

  get hasSeveralFits() {
    return this.marks[0]?.fit !== this.marks.at(-1)?.fit;
  }
}

class Stage {
  #traces = { loss: new Trace(), change: new Trace(), gain: new Trace() };
  #fit = { fit: 0, step: 0 };
  /** @type {Iteration | undefined} */
  #last;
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
      const trace = this.#traces[this.#measure];
      caption.textContent = `${MEANINGS[this.#measure]}${trace.hasSeveralFits ? " Each line is one fit." : ""}`;
      draw(pen, width, height, trace, this.#measure !== "loss");
    });
  }

  /** The one that tells most of how the stage went. */
  get #measure() {
    const { loss, change, gain } = this.#traces;
    if (loss.count >= FEWEST_MARKS) return "loss";
    return 2 * change.count >= gain.count ? "change" : "gain";
  }

  /** @param {Iteration} record */
  add(record) {
    const { loss, change, gain } = this.#traces;
    if (record.phase === "stack") {
      const value = Math.min(record.objective ?? Infinity, loss.marks.at(-1)?.value ?? Infinity);
      if (value < Infinity) loss.add({ fit: 0, step: loss.count + 1, value });
    } else {
      const last = !record.first && this.#last?.phase === record.phase ? this.#last : undefined;
      this.#fit = last ? { ...this.#fit, step: this.#fit.step + 1 } : { fit: this.#fit.fit + 1, step: 1 };
      this.#last = record;
      // Different fits' objectives lie at any levels, but their steps can share a scale.
      const step = Math.abs((record.objective ?? NaN) - (last?.objective ?? NaN));
      if (step > 0) gain.add({ ...this.#fit, value: step });
      if (record.change) change.add({ ...this.#fit, value: record.change });
    }
    if (this.#traces[this.#measure].count < FEWEST_MARKS) return;
    this.#figure.hidden = byId("curve-card").hidden = false;
    this.#redraw();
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
 * @param {Trace} trace
 * @param {boolean} isLogarithmic */
function draw(pen, width, height, { marks, hasSeveralFits }, isLogarithmic) {
  const floor = height - BOTTOM;
  const values = marks.map(({ value }) => value).sort((a, b) => a - b);
  // A stray tiny change is left off the chart, or it would flatten all the others.
  const up = scale(values.slice(Math.floor(values.length / 100)), [floor, TOP], 32, isLogarithmic);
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
  pen.globalAlpha = hasSeveralFits ? 0.6 : 1;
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
