// What a job found: how far to trust it, its tables, then its pictures.

import { jobPath, json } from "./api.js";
import { showClusters } from "./clusters.js";
import { showColumns } from "./columns.js";
import { showCounts } from "./counts.js";
import { show } from "./dom.js";
import { drawMatrices } from "./matrix.js";
import { showOutliers } from "./outliers.js";
import { drawAffinity, drawScatter, drawTracks } from "./structure.js";
import { showVerdict } from "./verdict.js";

export function hideResult() {
  for (const id of [
    "verdict",
    "columns-card",
    "outliers-card",
    "tracks-card",
    "clusters-card",
    "counts-card",
    "matrices",
    "scatter-card",
    "affinity-card",
  ]) {
    show({ [id]: false });
  }
}

/** @param {Job} job
 * @param {AbortSignal} signal */
export async function showResult(job, signal) {
  if (!job.summary) return;
  /** @type {[JobReport, Overview | undefined]} */
  const [report, overview] = await Promise.all([
    json(`${jobPath(job.id)}/report`, { signal }),
    // A list of entries has no whole matrix to draw.
    job.input.matrix ? undefined : json(`${jobPath(job.id)}/overview`, { signal }),
  ]);
  showVerdict(job, job.summary, report);
  const openColumn = showColumns(job, report, signal);
  if (report.outliers?.length) showOutliers(job, report, openColumn);
  showClusters(job, report.clusters);
  if (report.counts) showCounts(job, report.counts);
  if (!overview) return;
  show({ matrices: true, "scatter-card": overview.rows.length > 2, "affinity-card": overview.affinity !== null });
  drawMatrices(job, overview, signal);
  drawScatter(overview, signal);
  show({ "tracks-card": overview.are_tracks });
  if (overview.are_tracks) drawTracks(overview, signal);
  if (overview.affinity) drawAffinity(overview.affinity, job.summary.cluster_sizes, job.input.points, signal);
}
