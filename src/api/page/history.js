// The list of past jobs.

import { inTime, isPassing, json } from "./api.js";
import { byId, kept, make, say, show } from "./dom.js";
import { busy, sayError } from "./messages.js";
import * as words from "./words.js";

const PAGE = 12;
const MOST_NAMES = 500;
const POLL_MS = 3000;

// The server never learns a file's name, so this browser remembers it.
const names = kept("localStorage", "names");
/** @returns {[string, string][]} */
const namedJobs = () => JSON.parse(names.get() || "[]");

/** @param {Job} job
 * @param {string} name */
export function nameJob(job, name) {
  names.set(JSON.stringify([[job.id, name], ...namedJobs()].slice(0, MOST_NAMES)));
}

/** @param {string} id */
export function forgetName(id) {
  names.set(JSON.stringify(namedJobs().filter(([named]) => named !== id)));
}

/** @param {string} id */
export const nameOf = (id) => namedJobs().find(([named]) => named === id)?.[1] ?? `Job …${id.slice(-6)}`;

let pages = 1;
let newest = 0;
let timer = 0;

export async function refreshHistory() {
  clearTimeout(timer);
  const turn = ++newest;
  /** @type {Job[]} */
  const jobs = [];
  let next = "";
  try {
    do {
      const page = await json(`v1/jobs?limit=${PAGE}${next && `&after=${next}`}`, { signal: inTime() });
      jobs.push(...page.jobs);
      next = page.next ?? "";
    } while (next && jobs.length < pages * PAGE);
  } catch (error) {
    if (turn !== newest) return;
    if (isPassing(error)) timer = window.setTimeout(refreshHistory, POLL_MS);
    return sayError("history-note", error);
  }
  if (turn !== newest) return;
  const focused = document.activeElement?.id;
  byId("history").replaceChildren(...jobs.map(entry));
  if (focused?.startsWith("past-")) document.getElementById(focused)?.focus();
  say("history-note", jobs.length ? "" : "None yet.");
  show({ older: next !== "" });
  if (!jobs.every(words.hasEnded)) timer = window.setTimeout(refreshHistory, POLL_MS);
}

/** @param {Job} job */
function entry(job) {
  const [href, name] = [`#job=${job.id}`, nameOf(job.id)];
  const shape = `${words.whole(job.input.points)} × ${words.whole(job.input.features)}`;
  const link = make(
    "a",
    { href, id: `past-${job.id}`, "aria-current": String(location.hash === href) },
    make("span", { class: "name", title: name }, name),
    make("span", { class: "status", "data-status": job.status }, words.status(job)),
    make("span", { class: "soft" }, `${shape} · ${words.moment(job.created_at)}`),
  );
  return make("li", {}, link);
}

byId("older").addEventListener("click", () => {
  pages += 1;
  busy(byId("older"), "history-note", refreshHistory);
});
