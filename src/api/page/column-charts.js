// A column's two pictures: along time, and as distributions. Each returns where it drew its marks.

import { drawFoot, drawLevels, margin, scale, tickLabels } from "./axes.js";
import { themed } from "./canvas.js";
import * as words from "./words.js";

/** @typedef {ColumnEntry & {low: number, high: number}} Mark */
/** @typedef {{pen: import("./canvas.js").Pen, width: number, height: number, cursor: number}} Frame */
/** @typedef {[number, number]} Place */

const [TOP, BOTTOM, SIDE] = [8, 22, 8];

/** An outlier has no say in the scale, which it would flatten. If it lies beyond, it is drawn at the edge.
 * @param {number} pixel
 * @param {number} first
 * @param {number} last */
const within = (pixel, first, last) => Math.min(Math.max(pixel || 0, first), last);

/** @param {Frame} frame
 * @param {Mark[]} marks From the earliest.
 * @returns {Place[]} */
export function drawSeries(frame, marks) {
  const { pen, width, height } = frame;
  const ends = marks.flatMap(({ low, high, outlier }) => (outlier ? [] : [low, high]));
  const steps = marks.map(({ step = 0 }) => step);
  const up = scale(ends, [height - BOTTOM, TOP], 45);
  const left = margin(pen, up);
  const across = scale(steps, [left + SIDE, width - SIDE], 100);
  const places = marks.map(
    ({ step = 0, value }) => /** @type {Place} */ ([across.at(step), within(up.at(value), TOP, height - BOTTOM)]),
  );
  drawLevels(pen, up, left, width);
  /** @param {number} share
   * @returns {[number, string][]} */
  const label = (share) => {
    const place = Math.round(share * (marks.length - 1));
    const [mark, x = 0] = [marks[place], places[place]?.[0]];
    return mark ? [[x, words.cut(mark.time ?? `no. ${words.whole(mark.point)}`, 24)]] : [];
  };
  drawFoot(pen, (width > 480 ? [0, 0.5, 1] : [0, 1]).flatMap(label), width, height - 4);

  const thickness = Math.min(Math.max((width - left) / marks.length, 1), 5);
  pen.fillStyle = themed("interval");
  marks.forEach(({ filled, step = 0, low, high }) => {
    if (filled) pen.fillRect(across.at(step) - thickness / 2, up.at(high), thickness, up.at(low) - up.at(high));
  });
  // The line breaks at a fill or an outlier, and where there are no rows for several steps.
  const isPlain = (/** @type {Mark | undefined} */ mark) => mark?.filled === false && !mark.outlier;
  /** @param {Mark | undefined} earlier
   * @param {Mark | undefined} later */
  const joins = (earlier, later) =>
    isPlain(earlier) && isPlain(later) && (later?.step ?? 0) - (earlier?.step ?? 0) < 3.5;
  const line = new Path2D();
  pen.strokeStyle = pen.fillStyle = themed("accent");
  places.forEach(([x, y], place) => {
    const [before, own, after] = [marks[place - 1], marks[place], marks[place + 1]];
    if (joins(before, own)) return line.lineTo(x, y);
    line.moveTo(x, y);
    if (isPlain(own) && !joins(own, after)) pen.fillRect(x - 1, y - 1, 2.5, 2.5);
  });
  pen.lineWidth = 1.25;
  pen.lineJoin = "round";
  pen.stroke(line);
  drawFills(frame, marks, places);
  return places;
}

/** Above, the shares of the observed values and of the fills. Below, on the same scale, each fill.
 * @param {Frame} frame
 * @param {Mark[]} marks From the least.
 * @param {Histogram} histogram
 * @returns {Place[]} */
export function drawDistributions(frame, marks, { edges, logarithmic, observed, filled }) {
  const { pen, width, height } = frame;
  const ends = marks.flatMap(({ low, high, outlier }) => (outlier ? [] : logarithmic ? [high] : [low, high]));
  const across = scale([...edges, ...ends], [SIDE, width - SIDE], 80, logarithmic);
  const foot = height - BOTTOM;
  const floor = marks.length ? Math.round(0.42 * foot) : foot;
  pen.fillStyle = themed("rule");
  for (const tick of across.ticks) pen.fillRect(Math.round(across.at(tick)), TOP, 1, foot - TOP + 4);
  pen.fillRect(0, floor, width, 1);
  drawFoot(pen, tickLabels(across), width, height - 4);

  const shares = [observed, filled].map((counts) => {
    const total = counts.reduce((sum, count) => sum + count, 0);
    return counts.map((count) => count / (total || 1));
  });
  const tallest = Math.max(...shares.flat());
  shares.forEach((own, side) => {
    pen.fillStyle = themed(side ? "second" : "accent");
    own.forEach((share, bin) => {
      const [left = 0, right = 0] = edges.slice(bin, bin + 2).map(across.at);
      const room = Math.max(right - left - 2, 2) / (marks.length ? 2 : 1);
      const tall = share && Math.max((share / tallest) * (floor - TOP), 1.5);
      pen.fillRect(left + 1 + side * room, floor - tall, room, tall);
    });
  });

  const row = (foot - floor - 8) / marks.length;
  const thickness = Math.min(Math.max(0.7 * row, 0.6), 5);
  pen.fillStyle = themed("interval");
  const places = marks.map(({ value, low, high }, place) => {
    // On a logarithmic scale, an interval that reaches 0 runs off the side.
    const [y, left] = [floor + 6 + (place + 0.5) * row, Math.max(across.at(low) || 0, 0)];
    pen.fillRect(left, y - thickness / 2, across.at(high) - left, thickness);
    return /** @type {Place} */ ([within(across.at(value), SIDE, width - SIDE), y]);
  });
  drawFills(frame, marks, places);
  return places;
}

/** A dot for each fill, a cross for each outlier, and a ring at the cursor.
 * @param {Frame} frame
 * @param {Mark[]} marks
 * @param {Place[]} places */
function drawFills({ pen, cursor }, marks, places) {
  pen.fillStyle = themed("second");
  const crosses = new Path2D();
  places.forEach(([x, y], place) => {
    if (marks[place]?.outlier) crosses.addPath(new Path2D(`M${x - 4} ${y - 4}l8 8m-8 0l8 -8`));
    pen.beginPath();
    pen.arc(x, y, marks.length > 300 ? 1.3 : 2.2, 0, 2 * Math.PI);
    if (marks[place]?.filled) pen.fill();
  });
  [pen.strokeStyle, pen.lineWidth] = [themed("bad"), 2];
  pen.stroke(crosses);
  [pen.strokeStyle, pen.lineWidth] = [themed("ink"), 1.25];
  const [x, y] = places[cursor] ?? [NaN, NaN];
  pen.beginPath();
  pen.arc(x, y, 5, 0, 2 * Math.PI);
  pen.stroke();
}
