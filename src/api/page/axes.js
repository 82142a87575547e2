// Scales, and the rules and figures along a chart's sides.

import { themed } from "./canvas.js";
import * as words from "./words.js";

/** @typedef {import("./canvas.js").Pen} Pen */
/** @typedef {{at: (value: number) => number, ticks: number[]}} Scale */

/** Places values between two pixels, with a round value about every `spacing` pixels.
 * @param {number[]} values Those that it must cover.
 * @param {[number, number]} pixels Of the least and of the greatest.
 * @param {number} spacing
 * @param {boolean} [isLogarithmic]
 * @returns {Scale} */
export function scale(values, [from, to], spacing, isLogarithmic = false) {
  // Halves keep the difference of any two numbers finite.
  const warp = isLogarithmic ? Math.log10 : (/** @type {number} */ value) => value / 2;
  const known = values.filter((value) => Number.isFinite(warp(value)));
  const [least, most] = [Math.min(...known), Math.max(...known)];
  const [low, span] = [warp(least), warp(most) - warp(least)];
  /** @param {number} value */
  const at = (value) => from + (to - from) * (span > 0 ? (warp(value) - low) / span : 0.5);
  const count = Math.max(2, Math.abs(to - from) / spacing);
  if (!(span > 0)) return { at, ticks: known.slice(0, 1).map((only) => Number(only.toPrecision(6))) };
  if (!isLogarithmic) return { at, ticks: multiples(least, most, (span / count) * 2) };
  const powers = multiples(low, low + span, Math.max(1, span / count)).map((power) => Number(`1e${power}`));
  return { at, ticks: powers.length > 1 ? powers : [least, most].map((end) => Number(end.toPrecision(2))) };
}

/** Those of a round step, which is about `rough`.
 * @param {number} low
 * @param {number} high
 * @param {number} rough */
function multiples(low, high, rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => power * factor >= 0.8 * rough) ?? 10);
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 20);
  return Array.from({ length }, (_, place) => (first + place) * step);
}

/** @param {number} tick */
const spelt = (tick) => words.rounded(tick, 10);

/** The room that a scale's figures need on the left.
 * @param {Pen} pen
 * @param {Scale} up */
export const margin = (pen, up) => Math.max(20, ...up.ticks.map((tick) => pen.measureText(spelt(tick)).width)) + 8;

/** @param {Pen} pen
 * @param {Scale} up
 * @param {number} left
 * @param {number} right */
export function drawLevels(pen, up, left, right) {
  pen.textAlign = "right";
  for (const tick of up.ticks) {
    pen.fillStyle = themed("rule");
    pen.fillRect(left, Math.round(up.at(tick)), right - left, 1);
    pen.fillStyle = themed("soft");
    pen.fillText(spelt(tick), left - 6, up.at(tick) + 4);
  }
}

/** Labels along the foot of a chart. One that would touch the last is left out.
 * @param {Pen} pen
 * @param {[number, string][]} labels Each with its place, from the left.
 * @param {number} width
 * @param {number} baseline */
export function drawFoot(pen, labels, width, baseline) {
  pen.textAlign = "left";
  pen.fillStyle = themed("soft");
  let free = 0;
  for (const [place, text] of labels) {
    const own = pen.measureText(text).width;
    const left = Math.max(0, Math.min(place - own / 2, width - own));
    if (left < free) continue;
    pen.fillText(text, left, baseline);
    free = left + own + 10;
  }
}

/** @param {Scale} across
 * @returns {[number, string][]} */
export const tickLabels = (across) => across.ticks.map((tick) => [across.at(tick), spelt(tick)]);
