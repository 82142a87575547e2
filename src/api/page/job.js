// One job: follow it while it runs, and cancel or delete it.

import { call, events, inTime, isPassing, jobPath, json } from "./api.js";
import { Curves } from "./curve.js";
import { byId, say, show } from "./dom.js";
import { offerDownloads } from "./download.js";
import { forgetName, nameOf, refreshHistory } from "./history.js";
import { busy, sayError, tell } from "./messages.js";
import { askToKeep } from "./models.js";
import { hideResult, showResult } from "./result.js";
import { showProgress } from "./stages.js";
import { modelOf, runAgain } from "./upload.js";
import { change, listWarnings } from "./warnings.js";
import * as words from "./words.js";

const RETRY_MS = 1500;
const POLL_MS = 100;

let current = "";

/** @param {number} milliseconds */
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** The status is asked for, since a stream of events can fall silent without ending.
 * @param {string} id
 * @param {AbortSignal} signal Aborted when the user leaves this job. */
export async function openJob(id, signal) {
  current = id;
  // Its name is shown only once it has proved to be this owner's.
  document.title = "sssa";
  say("job-title", "Job");
  for (const text of ["job-status", "job-facts", "job-error", "job-note", "job-warnings"]) say(text, "");
  show({ cancel: false, downloads: false, extras: false, running: false, "job-foot": false });
  hideResult();
  const curves = new Curves(signal);
  let streaming = new AbortController();
  /** Undefined at first, and after the server was out of reach.
   * @type {Job | undefined} */
  let last;

  while (!signal.aborted) {
    try {
      const headers = new Headers(last ? { Prefer: "wait=1" } : {});
      /** @type {Job} */
      const job = await json(jobPath(id), { headers, signal: AbortSignal.any([signal, inTime()]) });
      showStatus(job);
      showProgress(job);
      if (job.status !== last?.status) refreshHistory();
      if (job.attempt !== last?.attempt) {
        streaming.abort();
        curves.clear();
        followRecords(id, curves, AbortSignal.any([signal, (streaming = new AbortController()).signal]));
      }
      if (words.hasEnded(job)) return await showResult(job, signal);
      last = job;
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Error && isPassing(error))) {
        for (const text of ["job-status", "job-note"]) say(text, "");
        show({ cancel: false, running: false });
        return sayError("job-error", error);
      }
      say("job-note", `${error.message} Trying again…`);
      last = undefined;
    }
    await pause(last ? POLL_MS : RETRY_MS);
  }
}

/** A gateway may end the stream early, so it goes on from the last record.
 * @param {string} id
 * @param {Curves} curves
 * @param {AbortSignal} signal */
async function followRecords(id, curves, signal) {
  while (!signal.aborted) {
    try {
      for await (const { name, data } of events(id, curves.lastIndex, signal)) {
        if (name === "iteration") curves.add(data);
        else if (name === "deleted" || words.hasEnded(data)) return;
      }
    } catch (error) {
      // The next request for the status tells what went wrong.
      if (!isPassing(error)) return;
    }
    await pause(RETRY_MS);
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
  say("job-title", nameOf(job.id));
  document.title = `${words.status(job)}: ${nameOf(job.id)} · sssa`;
  byId("job-status").dataset.status = job.status;
  say("job-status", words.status(job));
  say("job-facts", `${words.size(job.input, job.params.points)} · ${method} · ${words.moment(job.created_at)}`);
  say("job-note", job.status === "queued" || job.status === "cancelled" ? notes[job.status] : "");
  say("job-id", `Job ${job.id}${job.expires_at ? `, kept until ${words.moment(job.expires_at)}` : ""}`);
  if (job.error) tell("job-error", job.error.detail);
  listWarnings(
    "job-warnings",
    job.warnings,
    (remedy) => `Run again ${change(remedy)}`,
    (remedy, button) => busy(button, "job-error", () => runAgain(job, remedy)),
  );
  byId("reuse").setAttribute("href", `#model=${job.id}`);
  if (ended && document.activeElement === byId("cancel")) byId("job-title").focus();
  const hasModel = done && job.params.method === "auto" && !job.params.model;
  show({ cancel: !ended, reuse: hasModel, keep: hasModel, "job-foot": true });
  if (done) offerDownloads(job);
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
for (const [id, work] of Object.entries({ cancel, delete: remove })) {
  byId(id).addEventListener("click", () => busy(byId(id), "job-error", work));
}
