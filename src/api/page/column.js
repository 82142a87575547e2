// One column of a result: its observed values, and its fills with their intervals.

import { jobPath, json } from "./api.js";
import { picture } from "./canvas.js";
import { drawDistributions, drawSeries } from "./column-charts.js";
import { byId, make, say, sayError, show, typed } from "./dom.js";
import { PagedTable } from "./pager.js";
import * as words from "./words.js";

/** @typedef {import("./column-charts.js").Mark} Mark */

/** Nine true values in ten lie within this many standard errors. */
const REACH = 1.645;
/** The entries that are drawn at once. More of a series would hide its intervals. */
const SPAN = { series: 240, fills: 1000 };

const seriesField = typed("column-series", HTMLInputElement);
const slider = typed("column-offset", HTMLInputElement);
let showing = new AbortController();

/** @param {Job} job
 * @param {ColumnReport & {index: number}} column
 * @param {AbortSignal} view
 * @param {{series: number, offset: number}} [part] Given when another part of the same column is wanted. */
export async function showColumn(job, column, view, part) {
  showing.abort();
  const signal = AbortSignal.any([view, (showing = new AbortController()).signal]);
  const { series, offset } = part ?? { series: 0, offset: 0 };
  say("column-title", column.name);
  say("column-error", "");
  if (!part) {
    say("column-note", "Reading…");
    show({ "column-chart": false, "column-levels": false, "column-parts": false });
  }
  /** @type {ColumnDetail} */
  let detail;
  try {
    const query = `series=${series}&offset=${offset}`;
    detail = await json(`${jobPath(job.id)}/report/columns/${column.index}?${query}`, { signal });
  } catch (error) {
    if (!signal.aborted) say("column-note", "");
    return sayError("column-error", error);
  }
  say("column-note", describe(column, detail));
  show({ "column-chart": detail.histogram !== null, "column-levels": detail.levels !== null });
  if (detail.levels) listLevels(detail.levels);
  const span = detail.series ? SPAN.series : SPAN.fills;
  // It opens where the fills begin.
  const skipped = part
    ? 0
    : span *
      Math.floor(
        Math.max(
          detail.entries.findIndex(({ filled }) => filled),
          0,
        ) / span,
      );
  const shown = { ...detail, entries: detail.entries.slice(skipped, skipped + span) };
  if (detail.histogram) chart(job, column, { ...shown, histogram: detail.histogram }, signal);
  offerParts(shown, { series, offset: offset + skipped }, span, (next) => showColumn(job, column, view, next));
}

/** @param {ColumnReport} column
 * @param {ColumnDetail} detail */
function describe(column, { histogram, levels, series }) {
  const [low = null, high = null] = column.bounds ?? [];
  const ends = [
    low !== null && `at least ${words.rounded(low, 6)}`,
    high !== null && `at most ${words.rounded(high, 6)}`,
  ];
  const gaps = words.count(column.gaps, "gap");
  if (!histogram && !levels) return `It has no value, so its ${gaps} stayed empty.`;
  const notes = [
    column.gaps ? `${gaps}${column.error === null ? "" : `, ${words.error(column, column.error)}`}.` : "No gaps.",
    column.gaps && ends.some(Boolean) && `Fills are ${ends.filter(Boolean).join(" and ")}.`,
    column.censored && `${words.count(column.censored, "gap")} lay beyond a limit.`,
    column.outliers && `${words.count(column.outliers, "value")} judged wrong.`,
    levels && column.error !== null && "For a category, the commonest word takes the place of the mean.",
    series && series.name !== null && `Series “${words.cut(series.name, 40)}”.`,
    !series && histogram?.logarithmic && "The scale is logarithmic.",
  ];
  return notes.filter(Boolean).join(" ");
}

/** @param {LevelCount[]} levels */
function listLevels(levels) {
  /** @param {LevelCount} level */
  const cells = ({ name, observed, filled }) => [
    make("th", { scope: "row", title: name }, name),
    ...[observed, filled].map((count) => make("td", {}, words.whole(count))),
  ];
  new PagedTable("column-levels", "word", ({ name }) => name, cells).reset(["Word", "Yours", "Filled in"], levels);
}

/** @param {Job} job
 * @param {ColumnReport} column
 * @param {ColumnDetail & {histogram: Histogram}} detail
 * @param {AbortSignal} signal */
function chart(job, { bounds, kind }, { entries, series, histogram }, signal) {
  /** @type {Mark[]} */
  const marks = entries.map((entry) => {
    const reach = REACH * (entry.std ?? 0);
    const [low, high] = [entry.value - reach, entry.value + reach];
    if (!entry.filled) return { ...entry, low, high };
    return { ...entry, low: Math.max(low, bounds?.[0] ?? low), high: Math.min(high, bounds?.[1] ?? high) };
  });
  if (!series) marks.sort((a, b) => a.value - b.value);
  const canvas = byId("column-canvas");
  canvas.dataset.kind = series ? "series" : "distributions";
  show({ "interval-key": marks.some(({ std }) => std !== undefined) });
  // An angle's interval goes on around the circle, as from 350 to 20.
  const start = (histogram.edges[0] ?? 0) < 0 ? -180 : 0;
  const end = (/** @type {number} */ value) => (kind === "angle" ? ((value - start + 720) % 360) + start : value);
  let cursor = -1;
  /** @type {[number, number][]} */
  let places = [];
  const redraw = picture("column-canvas", signal, (pen, width, height) => {
    const frame = { pen, width, height, cursor };
    places = series ? drawSeries(frame, marks) : drawDistributions(frame, marks, histogram);
  });

  /** @param {number} place */
  function point(place) {
    const mark = marks[(cursor = place)];
    const hint = marks.length ? `Point at a ${series ? "value" : "fill"} to read it, or use the arrow keys.` : "";
    say("column-readout", mark ? read(mark, words.nouns(job.params.points).point, end) : hint);
    redraw();
  }
  /** @param {PointerEvent} event */
  function follow({ offsetX, offsetY }) {
    const distances = places.map(([x, y]) => Math.abs(series ? x - offsetX : y - offsetY));
    point(distances.indexOf(Math.min(...distances)));
  }
  /** @param {KeyboardEvent} event */
  function step(event) {
    const [back, on] = [cursor - 1, cursor + 1];
    const next = { ArrowLeft: back, ArrowUp: back, ArrowRight: on, ArrowDown: on, Home: 0, End: Infinity }[event.key];
    if (next === undefined || event.altKey) return;
    event.preventDefault();
    point(Math.min(Math.max(next, 0), marks.length - 1));
  }
  canvas.addEventListener("pointermove", follow, { signal });
  canvas.addEventListener("pointerdown", follow, { signal });
  canvas.addEventListener("keydown", step, { signal });
  point(-1);
}

/** @param {Mark} mark
 * @param {string} noun
 * @param {(value: number) => number} end How an end of its interval is written. */
function read({ point, time, value, filled, std, low, high }, noun, end) {
  const where = `${words.capital(noun)} ${words.whole(point)}${time ? ` (${words.cut(time, 40)})` : ""}`;
  if (!filled || std === undefined) return `${where}: ${words.rounded(value, 6)}, ${filled ? "filled in" : "yours"}`;
  // Two digits of the interval's width, and no more.
  const digits = Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low))) + 2;
  const [fill, from, to] = [value, end(low), end(high)].map((at) => words.rounded(at, Math.min(digits || 6, 12)));
  return `${where}: ${fill}, filled in. Likely from ${from} to ${to}.`;
}

/** The controls for a column that takes several replies.
 * @param {ColumnDetail} detail
 * @param {{series: number, offset: number}} part
 * @param {number} span
 * @param {(part: {series: number, offset: number}) => void} open */
function offerParts({ entries, total, series: shown }, { series, offset }, span, open) {
  const count = shown?.count ?? 1;
  show({ "column-parts": count > 1 || total > span, "series-choice": count > 1, "part-choice": total > span });
  [seriesField.value, seriesField.max] = [String(series + 1), String(count)];
  say("series-count", `of ${words.whole(count)}`);
  say("part-range", `${shown ? "Values" : "Fills"} ${words.range(offset, offset + entries.length, total)}`);
  const choose = () => seriesField.reportValidity() && open({ series: seriesField.valueAsNumber - 1, offset: 0 });
  // These stay until the next reply replaces them, so that no choice made meanwhile is lost.
  seriesField.onchange = choose;
  [slider.max, slider.value] = [String(Math.ceil(total / span) - 1), String(offset / span)];
  slider.onchange = () => open({ series, offset: span * slider.valueAsNumber });
}
