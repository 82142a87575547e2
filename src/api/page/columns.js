// The table of a result's columns: their gaps, and how well those were filled.

import { showColumn } from "./column.js";
import { byId, make, meter, say, show, typed } from "./dom.js";
import { PagedTable } from "./pager.js";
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

/** @param {Job} job
 * @param {ColumnReport[]} reports
 * @param {AbortSignal} signal */
export function showColumns(job, reports, signal) {
  const columns = reports.map((column, index) => ({ ...column, index }));
  const worstFirst = columns.toSorted((a, b) => doubt(b) - doubt(a) || b.gaps - a.gaps);
  const noun = words.nouns(job.params.points).feature;
  let chosen = worstFirst[0];

  /** @param {Column} column */
  function opener(column) {
    const state = { id: `column-${column.index}`, "aria-pressed": String(column === chosen) };
    const button = make("button", { type: "button", class: "quiet", title: column.name, ...state }, column.name);
    button.addEventListener("click", () => {
      chosen = column;
      table.update(sorted());
      showColumn(job, column, signal);
      byId("column-title").focus();
    });
    return make("th", { scope: "row" }, button);
  }

  /** @type {PagedTable<Column>} */
  const table = new PagedTable(
    "column-table",
    noun,
    ({ name }) => name,
    (column) => [opener(column), ...figures(column)],
  );
  const sorted = () => (order.value === "worst" ? worstFirst : columns);
  const headings = [words.capital(noun), "Gaps", "Error", "Mean’s error", "Ratio"];
  table.reset(headings, columns);
  order.value = table.isPaged ? "worst" : "sent";
  table.update(sorted());
  order.addEventListener("change", () => table.reset(headings, sorted()), { signal });
  say("columns-title", `How well each ${noun} was filled`);
  const useless = worstFirst.filter((column) => (share(column) ?? 0) > USELESS_FROM).map(({ name }) => name);
  const isExcepted = useless.length > 0 && (job.summary?.relative_error ?? 1) <= USELESS_FROM;
  say("verdict-exceptions", isExcepted ? `No better than the mean: ${words.listed(useless, 4)}.` : "");
  show({ "columns-card": true });
  if (chosen) showColumn(job, chosen, signal);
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
