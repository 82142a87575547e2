// The table of a result's clusters: their sizes, how sure they are, and what sets each apart.

import { clusterColour } from "./canvas.js";
import { make, show } from "./dom.js";
import { PagedTable } from "./pager.js";
import * as words from "./words.js";

/** @param {Job} job
 * @param {ClusterReport[]} reports */
export function showClusters(job, reports) {
  const { point, feature } = words.nouns(job.params.points);
  // New rows may leave some of a model's clusters empty.
  const clusters = reports.filter(({ size }) => size > 0);
  const alone = clusters.length === 1;
  const unplaced = clusters.reduce((rest, { size }) => rest - size, job.input.matrix?.rows ?? job.input.points);
  if (unplaced > 0) clusters.push({ label: -1, size: unplaced, confidence: null, distinctions: [] });

  /** @param {ClusterReport} cluster */
  function cells({ label, size, confidence, distinctions }) {
    const swatch = make("span", { class: "swatch" });
    swatch.style.background = clusterColour(label);
    const plain = alone ? "There is no other cluster." : `No single ${feature} stands out.`;
    const apart = distinctions.length
      ? make("ul", { class: "distinctions" }, ...distinctions.map(describe))
      : make("span", { class: "soft" }, label < 0 ? "There is nothing to place them by." : plain);
    return [
      make("th", { scope: "row" }, swatch, words.cluster(label)),
      make("td", {}, words.count(size, point)),
      make("td", {}, confidence === null ? (label < 0 ? "" : "not known") : words.percent(confidence)),
      make("td", { class: "text wrap" }, apart),
    ];
  }

  const table = new PagedTable("clusters", "cluster", ({ label }) => words.cluster(label), cells);
  table.reset(["Cluster", "Size", "Confidence", "What sets it apart"], clusters);
  show({ "clusters-card": true });
}

/** @param {Distinction} distinction */
function describe({ name, kind, inside, outside }) {
  const mark = kind === "steadier" || kind === "wider" ? "±" : "";
  // As many digits as it takes to tell them apart.
  const digits = [3, 5, 8].find((digits) => inside.toPrecision(digits - 1) !== outside.toPrecision(digits - 1)) ?? 15;
  const [own, others] = [inside, outside].map((value) => mark + words.rounded(value, digits));
  const figures = make("span", { class: "soft" }, `${own} against ${others}`);
  return make("li", {}, make("strong", {}, words.cut(name, 100)), ` ${kind}: `, figures);
}
