// The numbers of clusters that a job tried, each with a button that runs it again with that one.

import { make, meter, show } from "./dom.js";
import { busy } from "./messages.js";
import { PagedTable } from "./pager.js";
import { runAgain } from "./upload.js";
import * as words from "./words.js";

/** @param {Job} job
 * @param {Count[]} counts */
export function showCounts(job, counts) {
  const ranked = counts.toSorted((a, b) => b.score - a.score);
  const [best = 0, worst = 0] = [ranked.at(0)?.score, ranked.at(-1)?.score];

  /** @param {Count} count */
  function cells({ n_clusters: clusters, score, stability }) {
    const button = make("button", { type: "button", class: "small" }, `Run again with ${clusters}`);
    const remedy = { parameter: "n_clusters", value: String(clusters) };
    button.addEventListener("click", () => busy(button, "job-error", () => runAgain(job, remedy)));
    return [
      make("th", { scope: "row" }, words.count(clusters, "cluster")),
      measured(words.rounded(score, 4), best > worst ? (score - worst) / (best - worst) : 1),
      measured(stability.toFixed(2), stability),
      make("td", {}, clusters === job.summary?.n_clusters ? make("strong", {}, "Chosen") : button),
    ];
  }

  const table = new PagedTable("counts", "count", ({ n_clusters: clusters }) => String(clusters), cells);
  table.reset(["Count", "Score", "Stability", "Choice"], ranked);
  show({ "counts-card": true });
}

/** @param {string} figure
 * @param {number} share Of its bar. */
const measured = (figure, share) => make("td", {}, meter(share), make("span", { class: "share" }, figure));
