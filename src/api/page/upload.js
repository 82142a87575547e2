// A new job: take a file, show how it was read, and submit it.

import { call, json } from "./api.js";
import { busy, byId, say, sayError, show, typed } from "./dom.js";
import { nameJob, nameOf } from "./history.js";
import { isName } from "./models.js";
import { Roles } from "./roles.js";
import * as settings from "./settings.js";
import { change, listWarnings } from "./warnings.js";
import * as words from "./words.js";

const form = typed("form", HTMLFormElement);
const picker = typed("file", HTMLInputElement);
const solving = typed("solving", HTMLFieldSetElement);
const roles = new Roles(inspect);
/** The file of each job that this page has sent. The service does not give an input back.
 * @type {Map<string, File>} */
const sentFiles = new Map();

/** @type {File | undefined} */
let file;
let model = "";
let inspecting = new AbortController();
/** Whether the settings have changed since the preview was made. */
let isStale = false;
/** A parameter whose value the user is to give, once there is a preview. */
let wanted = "";

/** @param {string} model */
export const modelOf = (model) => (isName(model) ? `the model ${model}` : `the model of ${nameOf(model)}`);

/** @param {string} modelId The name or the job of a model that is to be applied, or nothing. */
export function openUpload(modelId) {
  useModel(modelId);
  document.title = "sssa";
  if (isStale) inspect();
}

/** @param {string} modelId */
function useModel(modelId) {
  isStale ||= model !== modelId;
  model = modelId;
  solving.disabled = model !== "";
  show({ solving: !model, "upload-intro": !model, "model-intro": model !== "" });
  say("upload-title", model ? "Apply a model to new rows" : "Fill the gaps in your data");
  say("model-intro", `They are filled with ${modelOf(model)}, and sorted into its clusters.`);
}

/** Sends a job again with one change, or else opens the form with all that is known of it.
 * @param {Job} job
 * @param {Remedy} remedy */
export async function runAgain(job, remedy) {
  useModel(remedy.parameter === "model" ? "" : (job.params.model ?? ""));
  settings.restore(job.params);
  settings.apply(remedy);
  hold(sentFiles.get(job.id));
  if (file && remedy.value !== null) return submit();
  wanted = remedy.value === null ? remedy.parameter : "";
  if (!file) say("upload-note", `To run ${nameOf(job.id)} again ${change(remedy)}, choose its file once more.`);
  location.hash = model ? `model=${model}` : "";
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
  [file, isStale] = [chosen, true];
  roles.forget();
  say("file-name", file?.name ?? "");
  for (const text of ["upload-note", "upload-error", "upload-status"]) say(text, "");
  show({ form: false, "as-read": false, preview: false });
  byId("reading-options").removeAttribute("open");
  byId("drop").classList.toggle("small", file !== undefined);
  byId("choose").classList.toggle("primary", file === undefined);
}

/** @param {File | undefined} chosen */
async function take(chosen) {
  if (!chosen) return;
  // What suited the last file could silently misread this one.
  if (file) form.reset();
  hold(chosen);
  // Settings that wait from an earlier job must be in sight.
  byId("reading-options").toggleAttribute("open", settings.query().size > 0);
  const willAsk = wanted !== "";
  await inspect();
  if (!willAsk) byId("file-name").focus();
}

async function inspect() {
  if (!file) return;
  inspecting.abort();
  const { signal } = (inspecting = new AbortController());
  const query = parameters();
  say("upload-status", `Reading ${file.name}…`);
  try {
    showInspection(await json(`v1/inspect?${query}`, { ...post(file), signal }), query.get("points"));
    say("upload-error", "");
  } catch (error) {
    if (signal.aborted) return;
    sayError("upload-error", error);
    // The last preview stays, since the choice that was refused may be one of its own.
    show({ "as-read": false });
    byId("reading-options").setAttribute("open", "");
  }
  show({ form: true });
  say("start-error", "");
  say("upload-status", "");
  if (wanted) settings.ask(wanted);
  [wanted, isStale] = ["", false];
}

/** @param {Inspection} inspection
 * @param {string | null} points */
function showInspection(inspection, points) {
  roles.show(inspection, points);
  say("reading", words.reading(inspection, points));
  listWarnings("input-warnings", inspection.warnings, (remedy) => `Read it ${change(remedy)}`, takeRemedy);
  show({ "as-read": true, preview: true });
}

/** @param {Remedy} remedy */
function takeRemedy(remedy) {
  if (remedy.value === null) return settings.ask(remedy.parameter);
  settings.apply(remedy);
  // Its button is about to go.
  byId("file-name").focus();
  inspect();
}

async function submit() {
  if (!file) return;
  const sent = file;
  inspecting.abort();
  say("upload-error", "");
  say("upload-status", `Sending ${sent.name}…`);
  try {
    const job = await json(`v1/jobs?${parameters()}`, post(sent));
    nameJob(job, sent.name);
    sentFiles.set(job.id, sent);
    location.hash = `job=${job.id}`;
  } finally {
    say("upload-status", "");
  }
}

async function takeExample() {
  form.reset();
  await take(new File([await (await call("page/example.csv")).blob()], "three-groups.csv"));
}

byId("choose").addEventListener("click", () => picker.click());
byId("example").addEventListener("click", () => busy(byId("example"), "upload-error", takeExample));
byId("reading-options").addEventListener("change", inspect);
byId("file-card").addEventListener("keydown", (event) => {
  // Here Enter means "read it again", so that no job starts on a reading that the user has not seen.
  if (event.key !== "Enter" || event.defaultPrevented || !(event.target instanceof HTMLInputElement)) return;
  event.preventDefault();
  if (event.target.reportValidity()) inspect();
});
picker.addEventListener("change", () => {
  take(picker.files?.[0]);
  // Or choosing the same file again, once mended, would go unnoticed.
  picker.value = "";
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  busy(byId("start"), "start-error", submit);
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
  if (byId("upload").hidden) location.hash = "";
  if (files.length > 1) say("upload-error", "Drop one file at a time.");
  else take(files[0]);
});
