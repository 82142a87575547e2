// Fills the nulls in a list of rows and clusters them: node fill.mjs INPUT.json OUTPUT.json
// Needs Node.js 18 or later. `fill` also runs in a browser, if the service has --cors-origins.

import { readFileSync, writeFileSync } from "node:fs";

const url = process.env.SSSA_URL ?? "http://127.0.0.1:8080";
const headers = { Authorization: `Bearer ${process.env.SSSA_KEY ?? ""}`, Prefer: "wait=30" };

/** @param {string} path
 * @param {RequestInit} [init] */
async function call(path, init) {
  const reply = await fetch(url + path, { headers, ...init });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

/** Resolves to `completed`, `labels`, `std` and more.
 * @param {(number | null)[][]} data
 * @param {object} [params] Such as `{ n_clusters: 3 }`. */
async function fill(data, params) {
  let job = await call("/v1/jobs", { method: "POST", body: JSON.stringify({ data, ...params }) });
  while (job.status === "queued" || job.status === "running") job = await call(`/v1/jobs/${job.id}`);
  for (const warning of job.warnings) console.warn(warning.detail);
  // A job that did not succeed has no result, and the refusal says why.
  return call(`/v1/jobs/${job.id}/result`);
}

const [input = "", output = ""] = process.argv.slice(2);
const { completed, labels } = await fill(JSON.parse(readFileSync(input, "utf8")));
writeFileSync(output, JSON.stringify({ completed, labels }));
