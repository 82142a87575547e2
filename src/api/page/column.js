// One column of a result: its observed values, and its fills with their intervals.

import { jobPath, json } from "./api.js";
import { picture } from "./canvas.js";
import { drawDistributions, drawSeries } from "./column-charts.js";
import { byId, make, say, show, typed } from "./dom.js";
import { sayError } from "./messages.js";
import { PagedTable } from "./pager.js";
import * as words from "./words.js";

/** @typedef {import("./column-charts.js").Mark} Mark */
/** @typedef {{series: number, offset: number}} Part */

/** Nine true values in ten lie within this many standard errors. */
const REACH = 1.645;
/** The entries that are drawn at once. More of a series would hide its intervals. */
const SPAN = { series: 240, fills: 1000 };
const START = { series: 0, offset: 0 };

const seriesField = typed("column-series", HTMLSelectElement);
const slider = typed("column-offset", HTMLInputElement);
let showing = new AbortController();

/** @param {Job} job
 * @param {ColumnReport & {index: number}} column
 * @param {Outlier[]} outliers The column's.
 * @param {AbortSignal} view
 * @param {number} [point] The one to open at, in place of the first fill or outlier. */
export function showColumn(job, column, outliers, view, point) {
  say("column-title", column.name);
  say("column-note", "Reading…");
  show({ "column-chart": false, "column-levels": false, "column-parts": false });
  let span = 0;

  /** Opens the part that has this entry. Without one, it asks where to begin.
   * @param {Part} [entry] */
  async function open(entry) {
    showing.abort();
    const signal = AbortSignal.any([view, (showing = new AbortController()).signal]);
    /** @param {Part} part
     * @returns {Promise<ColumnDetail>} */
    const read = ({ series, offset }, more = "") => {
      const query = `series=${series}&offset=${offset}&limit=${span}${more}`;
      return json(`${jobPath(job.id)}/report/columns/${column.index}?${query}`, { signal });
    };
    say("column-error", "");
    try {
      if (!entry) {
        const { series, next } = await read(START, point ? `&seek=${point}` : "");
        [span, entry] = [series ? SPAN.series : SPAN.fills, next ?? START];
        listSeries(series);
      }
      const part = { series: entry.series, offset: span * Math.floor(entry.offset / span) };
      const detail = await read(part);
      showPart(job, column, detail, outliers, signal);
      offerParts(detail, part, span, column.outliers > 0, open);
    } catch (error) {
      if (!signal.aborted) say("column-note", "");
      sayError("column-error", error);
    }
  }
  open();
}

/** @param {Job} job
 * @param {ColumnReport} column
 * @param {ColumnDetail} detail
 * @param {Outlier[]} outliers
 * @param {AbortSignal} signal */
function showPart(job, column, detail, outliers, signal) {
  const { histogram, levels, series } = detail;
  say("column-note", describe(column, detail));
  show({ "column-chart": histogram !== null, "column-levels": levels !== null });
  if (levels) listLevels(levels);
  // A series has its outliers among its entries.
  const wrong = series ? [] : outliers.map(({ point, value }) => ({ point, value, filled: false, outlier: true }));
  if (histogram) chart(job, column, { ...detail, histogram, entries: [...detail.entries, ...wrong] }, signal);
}

/** @param {ColumnReport} column
 * @param {ColumnDetail} detail */
function describe(column, { histogram, levels, series }) {
  const [low = null, high = null] = column.bounds ?? [];
  const ends = [low !== null && `at least ${low}`, high !== null && `at most ${high}`];
  const gaps = words.count(column.gaps, "gap");
  if (!histogram && !levels) return `It has no value, so its ${gaps} stayed empty.`;
  const notes = [
    column.gaps ? `${gaps}${column.error === null ? "" : `, ${words.error(column, column.error)}`}.` : "No gaps.",
    column.gaps && ends.some(Boolean) && `Fills are ${ends.filter(Boolean).join(" and ")}.`,
    column.censored && `${words.count(column.censored, "gap")} lay beyond a limit.`,
    column.outliers && `${words.count(column.outliers, "value")} judged wrong.`,
    levels && column.error !== null && "For a category, the commonest word takes the place of the mean.",
    !series && histogram?.logarithmic && "The scale is logarithmic.",
  ];
  return notes.filter(Boolean).join(" ");
}

/** @param {LevelCount[]} levels */
function listLevels(levels) {
  /** @param {LevelCount} level */
  const cells = ({ name, observed, filled }) => [
    make("th", { scope: "row" }, name),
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
  show({
    "interval-key": marks.some(({ std }) => std !== undefined),
    "outlier-key": marks.some(({ outlier }) => outlier),
  });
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
function read({ point, time, value, filled, outlier, std, low, high }, noun, end) {
  const where = `${words.capital(noun)} ${words.whole(point)}${time ? ` (${words.cut(time, 40)})` : ""}`;
  const origin = filled ? "filled in" : `yours${outlier ? ", judged wrong" : ""}`;
  if (!filled || std === undefined) return `${where}: ${words.value(value, filled)}, ${origin}`;
  // Two digits of the interval's width, and no more.
  const digits = Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low))) + 2;
  const [fill, from, to] = [value, end(low), end(high)].map((at) => words.rounded(at, Math.min(digits || 6, 12)));
  return `${where}: ${fill}, filled in. Likely from ${from} to ${to}.`;
}

/** @param {ColumnDetail["series"]} series */
function listSeries(series) {
  const option = (/** @type {string} */ name, /** @type {number} */ place) =>
    make("option", { value: `${place}` }, name);
  seriesField.replaceChildren(...(series?.names ?? []).map(option));
}

/** The controls for a column that takes several replies.
 * @param {ColumnDetail} detail
 * @param {Part} part
 * @param {number} span
 * @param {boolean} hasOutliers
 * @param {(entry: Part) => void} open */
function offerParts({ entries, total, next, series: shown }, { series, offset }, span, hasOutliers, open) {
  const [count, button] = [shown?.count ?? 1, byId("column-next")];
  show({ "column-parts": count > 1 || total > span, "series-choice": count > 1, "part-choice": total > span });
  seriesField.value = String(series);
  say("part-range", `${shown ? "Values" : "Fills"} ${words.range(offset, offset + entries.length, total)}`);
  say("column-next", shown && hasOutliers ? "Next fill or outlier" : "Next fill");
  button.setAttribute("aria-disabled", String(next === null));
  // These stay until the next reply replaces them, so that no choice made meanwhile is lost.
  button.onclick = () => next && open(next);
  seriesField.onchange = () => open({ series: Number(seriesField.value), offset: 0 });
  [slider.max, slider.value] = [String(Math.ceil(total / span) - 1), String(offset / span)];
  slider.onchange = () => open({ series, offset: span * slider.valueAsNumber });
}
