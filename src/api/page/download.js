// A result as a file, with the columns that the user adds to it.

import { jobPath, save } from "./api.js";
import { byId, show, typed } from "./dom.js";
import { nameOf } from "./history.js";
import { busy } from "./messages.js";

const TABLES = ["csv", "xlsx", "parquet"];

const format = typed("format", HTMLSelectElement);
const box = (/** @type {string} */ name) => typed(`with-${name}`, HTMLInputElement);

let id = "";
/** The values of `include` that this result has.
 * @type {string[]} */
let extras = [];

/** @param {Job} job */
export function offerDownloads(job) {
  const isAuto = job.params.method === "auto";
  const has = { std: isAuto, filled: true, outliers: job.summary?.outliers !== undefined, confidence: isAuto };
  [id, extras] = [job.id, Object.entries(has).flatMap(([name, isOffered]) => (isOffered ? name : []))];
  for (const [name, isOffered] of Object.entries(has))
    box(name).closest("label")?.toggleAttribute("hidden", !isOffered);
  for (const [name, isOffered] of Object.entries({ original: job.input.format === "csv", draws: job.params.draws })) {
    typed(`format-${name}`, HTMLOptionElement).disabled = !isOffered;
    if (!isOffered && format.value === name) format.value = "csv";
  }
  show({ downloads: true, extras: TABLES.includes(format.value) });
}

async function download() {
  const query = new URLSearchParams({ format: format.value });
  if (TABLES.includes(format.value)) {
    for (const name of extras.filter((name) => box(name).checked)) query.append("include", name);
    query.set("cluster", String(box("cluster").checked));
  }
  const sentEnding = /\.(?!zip$|gz$)(\w+)(\.gz|\.zip)?$/.exec(nameOf(id))?.[1] ?? "txt";
  const [route, ending] =
    format.value === "draws"
      ? ["result/draws?format=csv", "draws.csv"]
      : [`result?${query}`, `filled.${format.value === "original" ? sentEnding : format.value}`];
  await save(`${jobPath(id)}/${route}`, `${nameOf(id).replace(/\.\w+(\.gz)?$|…/, "")}-${ending}`);
}

format.addEventListener("change", () => show({ extras: TABLES.includes(format.value) }));
byId("download").addEventListener("click", () => busy(byId("download"), "job-error", download));
