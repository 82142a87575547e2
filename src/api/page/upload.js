// A new job: take a file, show how it was read, and submit it.

import { call, json } from "./api.js";
import { busy, byId, listWarnings, make, say, sayError, show, typed } from "./dom.js";
import { nameJob, nameOf } from "./history.js";
import * as words from "./words.js";

const form = typed("form", HTMLFormElement);
const picker = typed("file", HTMLInputElement);
const solving = typed("solving", HTMLFieldSetElement);

/** @type {File | undefined} */
let file;
let model = "";
let inspecting = new AbortController();

/** @param {string} modelId The job whose model is to be applied, or nothing. */
export function openUpload(modelId) {
  const changed = model !== modelId;
  model = modelId;
  solving.disabled = model !== "";
  show({ solving: !model, "upload-intro": !model, "model-intro": model !== "" });
  say("upload-title", model ? "Apply a finished job to new rows" : "Fill the gaps in your data");
  say("model-intro", `They are filled with what was learnt from ${nameOf(model)}, and sorted into its clusters.`);
  document.title = "sssa";
  if (changed) inspect();
}

function parameters() {
  const query = new URLSearchParams(model ? { model } : {});
  for (const [name, value] of new FormData(form)) {
    const text = String(value).trim();
    if (text) query.append(name, text);
  }
  for (const pair of typed("other", HTMLInputElement).value.match(/[^\s&]+/g) ?? []) {
    const [name = "", ...value] = pair.split("=");
    query.append(name, value.join("="));
  }
  return query;
}

/** Without its type: the service tells the format from the bytes.
 * @param {File} chosen */
const post = (chosen) => ({ method: "POST", body: chosen.slice() });

/** @param {File | undefined} chosen */
async function take(chosen) {
  if (!chosen) return;
  // What suited the last file could silently misread this one.
  if (file) form.reset();
  file = chosen;
  say("file-name", file.name);
  show({ "as-read": false });
  byId("reading-options").removeAttribute("open");
  byId("drop").classList.add("small");
  byId("choose").classList.remove("primary");
  await inspect();
  byId("file-name").focus();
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
    show({ "as-read": false });
    byId("reading-options").setAttribute("open", "");
  }
  show({ form: true });
  say("start-error", "");
  say("upload-status", "");
}

/** @param {Inspection} inspection
 * @param {string | null} points */
function showInspection({ input, warnings, preview }, points) {
  /** @param {number | null} value */
  const cell = (value) =>
    value === null ? make("td", { class: "gap" }, "gap") : make("td", {}, words.rounded(value, 7));
  const names = preview.columns.map((name) => make("th", { scope: "col", title: name }, name));
  const rows = preview.rows.slice(0, 6).map((row) => make("tr", {}, ...row.map(cell)));
  byId("preview").replaceChildren(make("thead", {}, make("tr", {}, ...names)), make("tbody", {}, ...rows));
  say("reading", words.reading(input, points));
  listWarnings("input-warnings", warnings);
  show({ "as-read": true });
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
    location.hash = `job=${job.id}`;
  } finally {
    say("upload-status", "");
  }
}

async function takeExample() {
  await take(new File([await (await call("page/example.csv")).blob()], "three-groups.csv"));
}

byId("choose").addEventListener("click", () => picker.click());
byId("example").addEventListener("click", () => busy("example", "upload-error", takeExample));
byId("reading-options").addEventListener("change", inspect);
byId("reading-options").addEventListener("keydown", (event) => {
  // Here Enter means "read it again", so that no job starts on a reading that the user has not seen.
  if (event.key !== "Enter" || !(event.target instanceof HTMLInputElement)) return;
  event.preventDefault();
  inspect();
});
picker.addEventListener("change", () => {
  take(picker.files?.[0]);
  // Or choosing the same file again, once mended, would go unnoticed.
  picker.value = "";
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  busy("start", "start-error", submit);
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
