// The list of the values that were judged wrong.

import { make, say, show } from "./dom.js";
import { PagedTable } from "./pager.js";
import * as words from "./words.js";

/** @param {Job} job
 * @param {JobReport} report
 * @param {(index: number, point: number) => void} openColumn */
export function showOutliers(job, { columns, outliers }, openColumn) {
  const [nouns, listed] = [words.nouns(job.params.points), outliers ?? []];
  /** @param {Outlier} outlier */
  const place = ({ point, name }) => `${words.whole(point)}${name === null ? "" : ` (${name})`}`;
  /** @param {Outlier} outlier */
  const feature = ({ column }) => columns[column]?.name ?? "";

  /** @param {Outlier} outlier */
  function cells(outlier) {
    const button = make("button", { type: "button", class: "quiet" }, feature(outlier));
    button.addEventListener("click", () => openColumn(outlier.column, outlier.point));
    return [
      make("th", { scope: "row" }, place(outlier)),
      make("td", { class: "name" }, button),
      make("td", {}, words.value(outlier.value, false)),
      make("td", {}, words.value(outlier.expected, true)),
    ];
  }

  const table = new PagedTable("outliers", "value", (outlier) => `${place(outlier)} ${feature(outlier)}`, cells);
  table.reset([words.capital(nouns.point), words.capital(nouns.feature), "Yours", "Expected"], listed);
  const total = job.summary?.outliers ?? 0;
  const more =
    total > listed.length ? `These are the first ${words.whole(listed.length)} of ${words.whole(total)}. ` : "";
  say("outliers-note", `${more}The download keeps your values, and can mark them all.`);
  show({ "outliers-card": true });
}
