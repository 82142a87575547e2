// A running job's bar, and the names of its stages.

import { byId, make, say, show, typed } from "./dom.js";

/** In the order in which they come. A method other than `auto` has one stage, under its own name. */
const STAGES = new Map([
  ["outliers", "Finding wrong values"],
  ["censored", "Modelling what the gaps say"],
  ["factors", "Learning the factors"],
  ["segment", "Finding the clusters"],
  ["refine", "Refining the clusters"],
  ["relations", "Seeking exact relations"],
  ["holdout", "Testing ways to fill"],
  ["blend", "Blending the best ways"],
  ["categories", "Learning the categories"],
  ["regimes", "Labelling along time"],
  ["assign", "Filling every row"],
  ["draws", "Drawing random completions"],
  ["rules", "Applying the columns’ rules"],
]);
/** Those that every job of `auto` spends time in. */
const USUAL = ["segment", "refine", "holdout", "blend", "assign"];

/** @param {string} stage */
export const stageName = (stage) => STAGES.get(stage) ?? `Solving (${stage})`;

/** @param {Job} job */
export function showProgress({ status, progress, params }) {
  show({ running: status === "running" });
  const [stage, fraction] = [progress?.stage ?? "", progress?.fraction ?? 0];
  typed("bar", HTMLProgressElement).value = fraction;
  say("stage", fraction === 1 ? "Saving the result" : stage ? stageName(stage) : "Starting");
  say("percent", `${Math.floor(100 * fraction)}%`);
  const all = params.method === "auto" && !params.model ? [...STAGES.keys()] : [];
  /** @param {string} name */
  const step = (name) => {
    const isDone = all.indexOf(name) < all.indexOf(stage);
    return make(
      "li",
      { "aria-current": name === stage ? "step" : "false", class: isDone ? "done" : "" },
      stageName(name),
    );
  };
  byId("stages").replaceChildren(...all.filter((name) => name === stage || USUAL.includes(name)).map(step));
}
