// A new job: take a file, show how it was read, and submit it.

import { Problem, call, jobPath, json } from "./api.js";
import { afterClick, byId, say, show, typed } from "./dom.js";
import { nameJob, nameOf, refreshHistory } from "./history.js";
import { busy, sayError } from "./messages.js";
import { isName } from "./models.js";
import { forgetPreview, mistake, showPreview } from "./preview.js";
import { clearRefusal, clearRefusalOf, showRefusal } from "./refusal.js";
import { applyRemedy } from "./roles.js";
import * as settings from "./settings.js";
import { change, listWarnings } from "./warnings.js";
import * as words from "./words.js";

/** These have no bearing on how the file is read, so a change does not send it again. */
const OF_SOLVING = ["n_clusters", "outliers", "round", "draws", "seed", "keep_rows", "affine"];

const form = typed("form", HTMLFormElement);
const picker = typed("file", HTMLInputElement);
/** The file of each job that this page has sent. The service does not give an input back.
 * @type {Map<string, File>} */
const sentFiles = new Map();

/** The address that the form was set up for.
 * @type {string | undefined} */
let address;
/** @type {File | undefined} */
let file;
/** The file's, once it has been read.
 * @type {string | undefined} */
let format;
let model = "";
/** Whether the settings are an earlier job's, and so stay whichever file is chosen. */
let isRerun = false;
let inspecting = new AbortController();
/** Whether the preview lacks the latest file or settings. */
let isStale = false;
let isRefused = false;
/** A parameter whose value the user is to give, once there is a preview. */
let wanted = "";
/** The control that was changed last.
 * @type {HTMLElement | null} */
let changed = null;

/** @param {string} model */
export const modelOf = (model) => (isName(model) ? `the model ${model}` : `the model of ${nameOf(model)}`);

/** @param {string} modelId The name or the job of a model that is to be applied, or nothing.
 * @param {string} again The job that is to be run again, with the change that the address has, or nothing.
 * @param {AbortSignal} signal */
export async function openUpload(modelId, again, signal) {
  document.title = "sssa";
  const { hash } = location;
  if (hash !== address) {
    startAfresh(again ? undefined : hash, modelId);
    const query = new URLSearchParams(hash.slice(1));
    const remedy = { parameter: query.get("parameter") ?? "", value: query.get("value") };
    try {
      if (again) startFrom(await json(jobPath(again), { signal }), remedy, hash);
      // A job's name is shown only once it has proved to be this owner's.
      if (modelId && !isName(modelId)) await json(jobPath(modelId), { signal });
      if (modelId) introduceModel();
    } catch (error) {
      sayError("upload-error", error);
    }
  }
  if (isStale) inspect(null);
}

/** @param {string | undefined} hash
 * @param {string} [modelId] */
export function startAfresh(hash, modelId = "") {
  [address, model, isRerun, wanted] = [hash, modelId, false, ""];
  form.reset();
  hold(undefined);
  show({ "upload-intro": !model, "model-intro": model !== "", example: true });
  say("upload-title", model ? "Apply a model to new rows" : "Fill the gaps in your data");
  for (const text of ["model-intro", "upload-note"]) say(text, "");
}

const introduceModel = () =>
  say("model-intro", `They are filled with ${modelOf(model)}, and sorted into its clusters.`);

export function forgetFiles() {
  sentFiles.clear();
  startAfresh(undefined);
}

/** @param {Job} job
 * @param {Remedy} remedy
 * @param {string} hash */
function startFrom(job, remedy, hash) {
  startAfresh(hash, remedy.parameter === "model" ? "" : (job.params.model ?? ""));
  settings.restore(job.params);
  applyRemedy(remedy);
  [isRerun, wanted] = [true, remedy.value === null ? remedy.parameter : ""];
  hold(sentFiles.get(job.id));
  show({ example: false });
  introduceModel();
  const rerun = `${nameOf(job.id)} again ${change(remedy)}`;
  const step = file ? `This runs ${rerun}.` : `To run ${rerun}, choose its file once more.`;
  say("upload-note", `${step} Its settings stay until you press “New job”.`);
}

/** Sends a job again with one change. If that takes more from the user, it opens the form with all that is known.
 * @param {Job} job
 * @param {Remedy} remedy */
export async function runAgain(job, remedy) {
  const { parameter, value } = remedy;
  const hash = `#${new URLSearchParams({ again: job.id, parameter, ...(value === null ? {} : { value }) })}`;
  startFrom(job, remedy, hash);
  try {
    if (file && value !== null) return await submit(file);
  } catch (error) {
    if (!(error instanceof Problem && error.status === 422)) throw error;
  }
  location.hash = hash;
}

function parameters() {
  const query = settings.query();
  if (model) query.append("model", model);
  return query;
}

/** Without its type: the service tells the format from the bytes.
 * @param {File} chosen */
const post = (chosen) => ({ method: "POST", body: chosen.slice() });

/** Makes this the form's file, as yet unread.
 * @param {File | undefined} chosen */
function hold(chosen) {
  inspecting.abort();
  [file, format, isStale] = [chosen, undefined, true];
  clearRefusal();
  forgetPreview();
  say("file-name", file?.name ?? "");
  for (const text of ["upload-error", "upload-status"]) say(text, "");
  show({ form: false, "as-read": false, preview: false });
  // Settings that wait from an earlier job must be in sight.
  for (const details of form.querySelectorAll("details")) details.open = settings.hasAnyIn(details);
  byId("drop").classList.toggle("small", file !== undefined);
  byId("choose").classList.toggle("primary", file === undefined);
}

/** @param {File | undefined} chosen */
async function take(chosen) {
  if (!chosen) return;
  // What suited the last file could silently misread this one.
  if (!isRerun) form.reset();
  hold(chosen);
  const willAsk = wanted !== "";
  await inspect(null);
  if (!willAsk) byId("file-name").focus({ preventScroll: !byId("refusal").hidden });
}

/** @param {HTMLElement | null} cause The control that was changed. */
async function inspect(cause) {
  if (!file) return;
  inspecting.abort();
  const { signal } = (inspecting = new AbortController());
  const query = parameters();
  isStale = true;
  say("upload-status", `Reading ${file.name}…`);
  /** @type {Inspection | Error} */
  const reply = await json(`v1/inspect?${query}`, { ...post(file), signal }).catch((error) => error);
  await afterClick();
  if (signal.aborted) return;
  isRefused = reply instanceof Error;
  if (!(reply instanceof Error)) showInspection(reply, query.get("points"));
  settings.offer(settings.facts(format, model !== ""));
  // After a refusal the last preview stays, since the choice that was refused may be one of its own.
  show({ form: true, "as-read": !isRefused, preview: format !== undefined });
  say("upload-status", "");
  if (reply instanceof Error) showRefusal(reply, cause, takeRemedy);
  else if (!showMistake(false)) clearRefusal();
  if (wanted) settings.ask(wanted);
  [wanted, isStale] = ["", false];
}

/** @param {Inspection} inspection
 * @param {string | null} points */
function showInspection(inspection, points) {
  format = inspection.input.format;
  showPreview(inspection.columns, points, settings.facts(format, model !== ""));
  say("reading", words.reading(inspection, points));
  listWarnings("input-warnings", inspection.warnings, (remedy) => `Read it ${change(remedy)}`, takeRemedy);
}

/** Returns whether it has shown one.
 * @param {boolean} isFinal Whether the user wants to start, and so must be taken to it. */
function showMistake(isFinal) {
  const found = mistake(isFinal);
  if (!found?.input.isConnected) return false;
  showRefusal(found.error, found.input, takeRemedy);
  if (isFinal) found.input.focus();
  return true;
}

/** @param {Remedy} remedy */
function takeRemedy(remedy) {
  if (remedy.value === null) return settings.ask(remedy.parameter);
  applyRemedy(remedy);
  // Its button is about to go.
  byId("file-name").focus();
  inspect(null);
}

/** @param {File} sent */
async function submit(sent) {
  const { hash } = location;
  inspecting.abort();
  say("upload-status", `Sending ${sent.name}…`);
  try {
    const job = await json(`v1/jobs?${parameters()}`, post(sent));
    nameJob(job, sent.name);
    sentFiles.set(job.id, sent);
    // The user may have gone on to something else meanwhile.
    if (file !== sent || location.hash !== hash) return await refreshHistory();
    clearRefusal();
    location.hash = `job=${job.id}`;
  } finally {
    say("upload-status", "");
  }
}

async function start() {
  if (!file || showMistake(true)) return;
  // A change that was made with this same click has not been read yet.
  await submit(file).catch((error) => showRefusal(error, isStale && changed ? changed : byId("start"), takeRemedy));
}

async function takeExample() {
  await take(new File([await (await call("page/example.csv")).blob()], "three-groups.csv"));
}

byId("choose").addEventListener("click", () => picker.click());
byId("example").addEventListener("click", () => busy(byId("example"), "upload-error", takeExample));
form.addEventListener("input", ({ target }) => clearRefusalOf(target));
form.addEventListener("change", ({ target }) => {
  if (!(target instanceof HTMLElement) || target.matches("[type=search]")) return;
  changed = target;
  if (isStale || isRefused || !OF_SOLVING.includes(target.getAttribute("name") ?? "")) inspect(target);
});
byId("file-card").addEventListener("keydown", (event) => {
  // Here Enter means "read it again", so that no job starts on a reading that the user has not seen.
  if (event.key !== "Enter" || event.defaultPrevented || !(event.target instanceof HTMLInputElement)) return;
  event.preventDefault();
  inspect(event.target);
});
picker.addEventListener("change", () => {
  take(picker.files?.[0]);
  // Or choosing the same file again, once mended, would go unnoticed.
  picker.value = "";
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  busy(byId("start"), "upload-error", start);
});

// The whole window takes a drop: a near miss would make the browser leave for the file.
window.addEventListener("dragover", (event) => {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dragging");
});
window.addEventListener("dragleave", () => document.body.classList.remove("dragging"));
window.addEventListener("drop", (event) => {
  const files = event.dataTransfer?.files;
  if (!files?.length) return;
  event.preventDefault();
  document.body.classList.remove("dragging");
  if (byId("upload").hidden) {
    startAfresh("");
    location.hash = "";
  }
  if (files.length > 1) say("upload-error", "Drop one file at a time.");
  else take(files[0]);
});
