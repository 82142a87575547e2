// Named models: the list of them, one of them described, and the keeping of a job's.

import { Problem, call, inTime, isPassing, json, save } from "./api.js";
import { byId, make, say, show, typed } from "./dom.js";
import { busy, sayError } from "./messages.js";
import { PagedTable } from "./pager.js";
import * as words from "./words.js";

const RETRY_MS = 3000;

const dialog = typed("keep-dialog", HTMLDialogElement);
const field = typed("keep-name", HTMLInputElement);
/** @type {PagedTable<ModelColumn>} */
const table = new PagedTable("model-columns", "column", ({ name }) => name, cells);

let shown = "";
let job = "";
let timer = 0;

/** @param {string} name */
const path = (name) => `v1/models/${encodeURIComponent(name)}`;

/** The parameter `model` is a name or a job's id.
 * @param {string} model */
export const isName = (model) => !/^[0-9a-f]{8}(-?[0-9a-f]{4}){4}[0-9a-f]{8}$/i.test(model);

export async function refreshModels() {
  try {
    /** @type {{models: NamedModel[]}} */
    const { models } = await json("v1/models", { signal: inTime() });
    const focused = document.activeElement?.id;
    byId("models").replaceChildren(...models.map(entry));
    if (focused?.startsWith("named-")) document.getElementById(focused)?.focus();
    say("models-note", models.length ? "" : "None yet. A finished job’s model can be kept.");
  } catch (error) {
    clearTimeout(timer);
    if (isPassing(error)) timer = window.setTimeout(refreshModels, RETRY_MS);
    sayError("models-note", error);
  }
}

/** @param {NamedModel} model */
function entry({ name, created_at }) {
  const href = `#model=${name}`;
  const link = make(
    "a",
    { href, id: `named-${name}`, "aria-current": String(location.hash === href) },
    make("span", { class: "name", title: name }, name),
    make("span", { class: "soft" }, words.moment(created_at)),
  );
  return make("li", {}, link);
}

/** @param {string} name Empty to show none.
 * @param {AbortSignal} signal */
export async function showModel(name, signal) {
  shown = name;
  show({ "model-card": false });
  say("model-error", "");
  if (!name) return;
  try {
    /** @type {NamedModel} */
    const { columns, clusters, created_at, version } = await json(path(name), { signal });
    say("model-name", name);
    const size = `${words.count(columns.length, "column")} and ${words.count(clusters.length, "cluster")}`;
    say("model-facts", `${size}, kept on ${words.moment(created_at)} as version ${version}`);
    table.reset(["Column", "Error to expect", "With the mean"], columns);
    show({ "model-card": true });
  } catch (error) {
    const isGone = error instanceof Problem && error.status === 404;
    sayError("model-error", isGone ? new Error(`You have no model called ${name}.`) : error);
  }
}

/** @param {ModelColumn} column */
function cells(column) {
  const errors = [column.error, column.baseline_error].map((size) => (size === null ? "" : words.error(column, size)));
  return [make("th", { scope: "row" }, column.name), ...errors.map((text) => make("td", {}, text))];
}

/** Asks for the name to keep a job's model under.
 * @param {string} id */
export function askToKeep(id) {
  job = id;
  say("keep-error", "");
  field.value = "";
  dialog.showModal();
}

async function keep() {
  const name = field.value.trim();
  /** @type {{models: NamedModel[]}} */
  const { models } = await json("v1/models");
  if (models.some((model) => model.name === name) && !confirm(`Replace the model ${name}?`)) return;
  await call(`${path(name)}?job=${job}`, { method: "PUT" });
  dialog.close();
  location.hash = `model=${name}`;
}

async function remove() {
  if (!confirm(`Delete the model ${shown} from the server?`)) return;
  await call(path(shown), { method: "DELETE" });
  location.hash = "";
}

byId("keep-form").addEventListener("submit", (event) => {
  event.preventDefault();
  busy(byId("keep-confirm"), "keep-error", keep);
});
byId("keep-cancel").addEventListener("click", () => dialog.close());
for (const [id, work] of Object.entries({
  "model-download": () => save(`${path(shown)}/file`, `${shown}.model`),
  "model-delete": remove,
})) {
  byId(id).addEventListener("click", () => busy(byId(id), "model-error", work));
}
