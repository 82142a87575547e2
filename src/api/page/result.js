// What a job found: its figures, then its pictures.

import { jobPath, json } from "./api.js";
import { clusterColour } from "./canvas.js";
import { byId, make, show } from "./dom.js";
import { drawMatrices } from "./matrix.js";
import { drawAffinity, drawScatter } from "./structure.js";
import * as words from "./words.js";

const MOST_CLUSTERS_LISTED = 40;

export function hideResult() {
  show({ figures: false, matrices: false, "scatter-card": false, "affinity-card": false });
}

/** @param {Job} job
 * @param {AbortSignal} signal */
export async function showResult(job, signal) {
  if (!job.summary) return;
  const sizes = job.summary.cluster_sizes;
  showFigures(job, job.summary);
  listClusters(job, sizes);
  /** @type {Overview} */
  const overview = await json(`${jobPath(job.id)}/overview`, { signal });
  show({ matrices: true, "scatter-card": overview.rows.length > 2, "affinity-card": overview.affinity !== null });
  drawMatrices(job, overview, signal);
  drawScatter(overview, signal);
  if (overview.affinity) drawAffinity(overview.affinity, sizes, job.input.points, signal);
}

/** @param {Job} job
 * @param {Summary} summary */
function showFigures(job, summary) {
  const source = job.params.model
    ? "from the earlier job"
    : job.params.n_clusters
      ? "as you asked"
      : "found in the data";
  const ending = { converged: "converged", stalled: "levelled off", max_iterations: "hit the limit" };
  const iterations = `${words.count(summary.iterations, "iteration")}, ${ending[summary.stop_reason]}`;
  const figures = [
    ["Gaps", words.whole(words.gaps(job.input)), `${words.gapShare(job.input)} of all values`],
    ["Clusters", words.whole(summary.n_clusters), source],
    ["Expected error", ...expectedError(job, summary)],
    ["Time", words.duration(summary.seconds), job.params.model ? "nothing had to be learnt" : iterations],
  ];
  const cards = figures.map(([name = "", value = "", note = ""]) =>
    make(
      "div",
      { class: "card" },
      make("dt", {}, name),
      make("dd", { class: "value" }, value),
      make("dd", { class: "soft" }, note),
    ),
  );
  byId("figures").replaceChildren(...cards);
  show({ figures: true });
}

/** @param {Job} job
 * @param {Summary} summary */
function expectedError(job, { holdout_rmse: error, baseline_rmse: baseline }) {
  if (typeof error === "number") {
    const means = typeof baseline === "number" ? `; plain averages give ±\u00a0${words.rounded(baseline, 2)}` : "";
    return [`± ${words.rounded(error, 2)}`, `in a filled value${means}`];
  }
  if (job.params.model) return ["Unknown", "see the earlier job"];
  return [
    "Unknown",
    job.params.method === "auto" ? "too few values to test on" : "only the automatic method measures it",
  ];
}

/** @param {Job} job
 * @param {number[]} sizes */
function listClusters(job, sizes) {
  const unplaced = sizes.reduce((rest, size) => rest - size, job.input.points);
  /** @param {number} size
   * @param {number} label */
  const entry = (size, label) => {
    const swatch = make("span", { class: "swatch" });
    swatch.style.background = clusterColour(label);
    const members = make("span", { class: "soft" }, words.count(size, words.nouns(job.params.points).point));
    return make("li", {}, swatch, `${words.cluster(label)}: `, members);
  };
  // New rows may leave some of a model's clusters empty.
  const entries = sizes.flatMap((size, label) => (size > 0 ? entry(size, label) : []));
  const unlisted = entries.splice(MOST_CLUSTERS_LISTED).length;
  if (unlisted > 0) entries.push(make("li", {}, `and ${words.whole(unlisted)} more`));
  if (unplaced > 0) entries.push(entry(unplaced, -1));
  byId("clusters").replaceChildren(...entries);
}
