// A result's headline: how far to trust it, and its few figures.

import { byId, make, say, show } from "./dom.js";
import * as words from "./words.js";

/** @typedef {{numbers: number, words: number}} Gaps */

const NO_GAPS = "There were no gaps to fill";
/** From this share of the mean's error on, the service warns too. */
export const USELESS_FROM = 0.95;
/** Each holds up to its `relative_error`.
 * @type {[number, string, string][]} */
const GRADES = [
  [0.2, "good", "The fills are very close"],
  [0.5, "good", "The fills are good"],
  [0.8, "fair", "The fills are useful, but rough"],
  [USELESS_FROM, "fair", "The fills are only a little better than plain averages"],
];
const USELESS = [Infinity, "bad", "The fills are no better than plain averages"];

/** @param {Job} job
 * @param {Summary} summary
 * @param {JobReport} report */
export function showVerdict(job, summary, { overall_error: share, columns }) {
  const gaps = { numbers: 0, words: 0 };
  for (const column of columns) gaps[column.levels === null ? "numbers" : "words"] += column.gaps;
  const [tone, title, text] = share === null ? ["", ...unmeasured(job, gaps)] : measured(job, share, gaps);
  byId("verdict").dataset.tone = tone;
  say("verdict-share", share === null ? "" : words.percent(share));
  say("verdict-title", title ?? "");
  say("verdict-text", text ?? "");
  say("verdict-exceptions", "");
  showFigures(job, summary, gaps);
  show({ verdict: true });
}

/** @param {Job} job
 * @param {number} share
 * @param {Gaps} gaps */
function measured(job, share, gaps) {
  const [, tone, title] = GRADES.find(([most]) => share <= most) ?? USELESS;
  const plain = gaps.words ? "mean or commonest word" : "mean";
  const mean = `of what the ${words.nouns(job.params.points).feature}’s ${plain} would give`;
  if (gaps.numbers + gaps.words === 0) {
    return ["", NO_GAPS, `In one, the error would be ${words.percent(share)} ${mean}.`];
  }
  const how = "That was measured on known values hidden from the fit, so it holds if the gaps are like those.";
  return [String(tone), String(title), `In a typical gap, the error is ${words.percent(share)} ${mean}. ${how}`];
}

/** @param {Job} job
 * @param {Gaps} gaps */
function unmeasured({ params, warnings }, gaps) {
  if (gaps.numbers + gaps.words === 0) return [NO_GAPS, ""];
  const why = warnings.length ? "The warnings below say why." : "Run the job again to have it measured.";
  const text = params.method === "auto" ? why : "Only the automatic method measures it.";
  return ["The error of the fills is not known", text];
}

/** @param {Job} job
 * @param {Summary} summary
 * @param {Gaps} gaps */
function showFigures({ input, params }, summary, gaps) {
  const source = params.model ? "from the earlier job" : params.n_clusters ? "as you asked" : "found in the data";
  const ending = { converged: "converged", stalled: "levelled off", max_iterations: "hit the limit" };
  const where = gaps.words ? `${words.whole(gaps.words)} of them words` : `${words.gapShare(input)} of the numbers`;
  const figures = [
    ["Gaps", words.whole(gaps.numbers + gaps.words), where],
    ["Clusters", words.whole(summary.n_clusters), source],
    ["Time", words.duration(summary.seconds), params.model ? "nothing to learn" : ending[summary.stop_reason]],
    ...(summary.outliers === undefined ? [] : [["Outliers", words.whole(summary.outliers), "judged wrong"]]),
  ];
  const entries = figures.map(([name = "", value = "", note = ""]) =>
    make("div", {}, make("dt", {}, name), make("dd", { class: "value" }, value), make("dd", { class: "soft" }, note)),
  );
  byId("figures").replaceChildren(...entries);
}
