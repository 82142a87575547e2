// One job: follow it while it runs, and cancel, download or delete it.

import { Problem, call, events, jobPath, json, save } from "./api.js";
import { Curves } from "./curve.js";
import { busy, byId, say, sayError, show, typed } from "./dom.js";
import { forgetName, nameOf, refreshHistory } from "./history.js";
import { askToKeep } from "./models.js";
import { hideResult, showResult } from "./result.js";
import { showProgress } from "./stages.js";
import { modelOf, runAgain } from "./upload.js";
import { change, listWarnings } from "./warnings.js";
import * as words from "./words.js";

const RETRY_MS = 1500;
const POLL_MS = 400;

let current = "";

/** @param {string} id
 * @param {AbortSignal} signal Aborted when the user leaves this job. */
export async function openJob(id, signal) {
  current = id;
  say("job-title", nameOf(id));
  for (const text of ["job-status", "job-facts", "job-error", "job-note", "job-warnings"]) say(text, "");
  show({ cancel: false, downloads: false, running: false, "job-foot": false });
  hideResult();
  const curves = new Curves(signal);
  const following = new AbortController();
  followProgress(id, AbortSignal.any([signal, following.signal]));
  let pictured = false;

  /** @param {Job} job */
  async function update(job) {
    showStatus(job);
    showProgress(job);
    if (words.hasEnded(job)) following.abort();
    if (job.status !== "succeeded" || pictured) return;
    await showResult(job, signal);
    pictured = true;
  }

  // A restart of the server, or of a gateway, ends the stream early: go on from the last record.
  while (!signal.aborted) {
    try {
      await update(await json(jobPath(id), { signal }));
      for await (const { name, data } of events(id, curves.lastIndex, signal)) {
        if (name === "deleted") throw new Problem(404, "This job has been deleted.");
        if (name === "iteration") curves.add(data);
        if (name !== "status") continue;
        refreshHistory();
        await update(data);
        if (words.hasEnded(data)) return;
      }
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Problem && error.isPassing)) {
        for (const text of ["job-status", "job-note"]) say(text, "");
        following.abort();
        show({ cancel: false, running: false });
        return sayError("job-error", error);
      }
      say("job-note", `${error.message} Trying again…`);
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/** The stream of events tells of a new status, but not of the share that is done.
 * @param {string} id
 * @param {AbortSignal} signal */
async function followProgress(id, signal) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    // The stream reports whatever goes wrong.
    const job = await json(jobPath(id), { signal }).catch(() => null);
    if (signal.aborted) return;
    if (job) showProgress(job);
  }
}

/** @param {Job} job */
function showStatus(job) {
  const [ended, done] = [words.hasEnded(job), job.status === "succeeded"];
  const method = job.params.model ? `with ${modelOf(job.params.model)}` : `method ${job.params.method}`;
  const notes = {
    queued: "Waiting for a free worker. You may close this page: the job goes on without it.",
    cancelled: "This job was cancelled, so it has no result.",
  };
  document.title = `${words.status(job)}: ${nameOf(job.id)} · sssa`;
  byId("job-status").dataset.status = job.status;
  say("job-status", words.status(job));
  say("job-facts", `${words.size(job.input, job.params.points)} · ${method} · ${words.moment(job.created_at)}`);
  say("job-note", job.status === "queued" || job.status === "cancelled" ? notes[job.status] : "");
  say("job-id", `Job ${job.id}${job.expires_at ? `, kept until ${words.moment(job.expires_at)}` : ""}`);
  if (job.error) say("job-error", job.error.detail);
  listWarnings(
    "job-warnings",
    job.warnings,
    (remedy) => `Run again ${change(remedy)}`,
    (remedy, button) => busy(button, "job-error", () => runAgain(job, remedy)),
  );
  byId("reuse").setAttribute("href", `#model=${job.id}`);
  if (ended && document.activeElement === byId("cancel")) byId("job-title").focus();
  const hasModel = done && job.params.method === "auto" && !job.params.model;
  show({ cancel: !ended, downloads: done, reuse: hasModel, keep: hasModel });
  const format = typed("format", HTMLSelectElement);
  for (const [name, isOffered] of Object.entries({ original: job.input.format === "csv", draws: job.params.draws })) {
    typed(`format-${name}`, HTMLOptionElement).disabled = !isOffered;
    if (!isOffered && format.value === name) format.value = "csv";
  }
  show({ "job-foot": true });
}

async function download() {
  const format = typed("format", HTMLSelectElement).value;
  const sentEnding = /\.(?!zip$|gz$)(\w+)(\.gz|\.zip)?$/.exec(nameOf(current))?.[1] ?? "txt";
  const [route, ending] =
    format === "draws"
      ? ["result/draws?format=csv", "draws.csv"]
      : [`result?format=${format}`, `filled.${format === "original" ? sentEnding : format}`];
  const name = `${nameOf(current).replace(/\.\w+(\.gz)?$|…/, "")}-${ending}`;
  await save(`${jobPath(current)}/${route}`, name);
}

async function cancel() {
  await call(`${jobPath(current)}/cancel`, { method: "POST" });
}

async function remove() {
  const id = current;
  if (!confirm(`Delete ${nameOf(id)} and its result from the server?`)) return;
  await call(jobPath(id), { method: "DELETE" });
  forgetName(id);
  location.hash = "";
}

byId("keep").addEventListener("click", () => askToKeep(current));
for (const [id, work] of Object.entries({ download, cancel, delete: remove })) {
  byId(id).addEventListener("click", () => busy(byId(id), "job-error", work));
}
