// The table of a result's columns: their gaps, and how well those were filled.

import { showColumn } from "./column.js";
import { byId, make, meter, say, show, typed } from "./dom.js";
import { PAGE, PagedTable } from "./pager.js";
import { USELESS_FROM } from "./verdict.js";
import * as words from "./words.js";

/** @typedef {ColumnReport & {index: number}} Column */

const order = typed("order", HTMLSelectElement);

/** The error over the mean's, which has no unit.
 * @param {ColumnReport} column */
function share({ error, baseline_error: baseline }) {
  if (error === null || baseline === null) return null;
  return error === 0 ? 0 : error / baseline;
}

/** An error that is not known is the worst, and a column with no gap has none.
 * @param {ColumnReport} column */
const doubt = (column) => (column.gaps === 0 ? -1 : Math.min(share(column) ?? Infinity, Number.MAX_VALUE));

/** Returns what opens a column by its place, perhaps at one point.
 * @param {Job} job
 * @param {JobReport} report
 * @param {AbortSignal} signal */
export function showColumns(job, report, signal) {
  const columns = report.columns.map((column, index) => ({ ...column, index }));
  const worstFirst = columns.toSorted((a, b) => doubt(b) - doubt(a) || b.gaps - a.gaps || b.outliers - a.outliers);
  const noun = words.nouns(job.params.points).feature;
  /** @type {Map<Column, HTMLElement>} */
  const buttons = new Map();
  let chosen = worstFirst[0];

  /** @param {Column | undefined} column
   * @param {number} [point] */
  function open(column, point) {
    if (!column) return;
    chosen = column;
    for (const [own, button] of buttons) button.setAttribute("aria-pressed", String(own === column));
    showColumn(job, column, report.outliers?.filter((outlier) => outlier.column === column.index) ?? [], signal, point);
  }

  /** @param {number} index
   * @param {number} [point] */
  function goTo(index, point) {
    open(columns[index], point);
    byId("column-title").focus();
  }

  /** @param {Column} column */
  function cells(column) {
    const state = { id: `column-${column.index}`, "aria-pressed": String(column === chosen) };
    const button = make("button", { type: "button", class: "quiet", ...state }, column.name);
    button.addEventListener("click", () => goTo(column.index));
    buttons.set(column, button);
    return [make("th", { scope: "row" }, button), ...figures(column)];
  }

  const table = new PagedTable("column-table", noun, ({ name }) => name, cells);
  const headings = [words.capital(noun), "Gaps", "Error", "Mean’s error", "Ratio"];
  const list = () => table.reset(headings, order.value === "worst" ? worstFirst : columns);
  order.value = columns.length > PAGE ? "worst" : "sent";
  list();
  order.addEventListener("change", list, { signal });
  say("columns-title", `How well each ${noun} was filled`);
  const useless = worstFirst.filter((column) => (share(column) ?? 0) > USELESS_FROM).map(({ name }) => name);
  const isExcepted = useless.length > 0 && (report.overall_error ?? 1) <= USELESS_FROM;
  say("verdict-exceptions", isExcepted ? `No better than the mean: ${words.listed(useless, 4)}.` : "");
  show({ "columns-card": true });
  open(chosen);
  return goTo;
}

/** @param {ColumnReport} column */
function figures(column) {
  const [own, gaps] = [share(column), make("td", {}, words.whole(column.gaps))];
  if (own === null) return [gaps, make("td", { colspan: "3", class: "soft" }, column.gaps ? "not known" : "")];
  return [
    gaps,
    ...[column.error, column.baseline_error].map((error) => make("td", {}, words.error(column, error ?? 0))),
    make("td", {}, meter(own), make("span", { class: "share" }, Number.isFinite(own) ? words.percent(own) : "worse")),
  ];
}
