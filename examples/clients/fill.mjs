// Fills the nulls in a list of rows and clusters them: import { fill } from "./fill.mjs";
// It runs in a browser, if the service has --cors-origins, and in Node.js 20.16 or later.
// As a program: node fill.mjs INPUT.json OUTPUT.json

// Undefined in a browser.
const node = globalThis.process;

/** Resolves to `completed`, `labels`, `std` and more.
 * @param {(number | null)[][]} data
 * @param {object} [params] Such as `{ n_clusters: 3 }`.
 * @param {{ url?: string, key?: string }} [service] In Node.js, the defaults are SSSA_URL and SSSA_KEY. */
export async function fill(data, params, service = {}) {
  const { url = node?.env.SSSA_URL ?? "http://127.0.0.1:8080", key = node?.env.SSSA_KEY } = service;
  const headers = { Prefer: "wait=30", ...(key && { Authorization: `Bearer ${key}` }) };
  /** @param {string} path
   * @param {RequestInit} [init] */
  async function call(path, init) {
    const reply = await fetch(url.replace(/\/$/, "") + path, { headers, ...init });
    if (!reply.ok) throw new Error(await reply.text());
    return reply.json();
  }

  let job = await call("/v1/jobs", { method: "POST", body: JSON.stringify({ data, ...params }) });
  while (job.status === "queued" || job.status === "running") job = await call(`/v1/jobs/${job.id}`);
  for (const warning of job.warnings) console.warn(warning.detail);
  // A job that did not succeed has no result, and the refusal says why.
  return call(`/v1/jobs/${job.id}/result`);
}

// Not an import, which a browser or a bundler would try to load.
const files = node?.getBuiltinModule?.("node:fs");
const [, program = "", input = "", output = ""] = node?.argv ?? [];
if (files?.existsSync(program) && files.realpathSync(program) === import.meta.filename) {
  const { completed, labels } = await fill(JSON.parse(files.readFileSync(input, "utf8")));
  files.writeFileSync(output, JSON.stringify({ completed, labels }));
}
