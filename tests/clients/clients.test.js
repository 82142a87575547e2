// Runs each example in examples/clients against the real service, and holds its output to the service's own.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";

import { launch } from "../page/browser.js";
import { environment, example, makeKey, root, scratch, serve } from "../support/service.js";

const clients = join(root, "examples/clients");
const cells = (text) =>
  text
    .trim()
    .split(/\r?\n/)
    .slice(1)
    .map((line) => line.split(","));
const table = cells(readFileSync(example, "utf8"));
const rows = table.map((row) => row.slice(1).map((cell) => (cell === "" ? null : Number(cell))));

/** A folder that holds the example as `in.json`, in which programs run with these variables. */
function workplace(variables) {
  const cwd = scratch();
  writeFileSync(join(cwd, "in.json"), JSON.stringify(rows));
  const env = { ...environment, PATH: `${root}/.venv/bin:${process.env.PATH}`, PYTHONPATH: cwd, ...variables };
  const read = (name) => readFileSync(join(cwd, name), "utf8");
  return {
    run: (program, ...args) => promisify(execFile)(program, args, { cwd, env, timeout: 300_000 }),
    json: () => JSON.parse(read("out.json")),
    csv() {
      const filled = cells(read("out.csv"));
      assert.deepEqual(
        filled.map(([name]) => name.replaceAll('"', "")),
        table.map(([name]) => name),
      );
      return {
        completed: filled.map((row) => row.slice(1, -1).map(Number)),
        labels: filled.map((row) => Number(row.at(-1))),
      };
    },
  };
}

const examples = {
  curl: ({ run, csv }) => run("sh", join(clients, "fill.sh"), example, "out.csv").then(csv),
  R: ({ run, csv }) => run("Rscript", join(clients, "fill.R"), example, "out.csv").then(csv),
  JavaScript: ({ run, json }) => run("node", join(clients, "fill.mjs"), "in.json", "out.json").then(json),
  "JavaScript, imported"({ run, json }) {
    const code = `import { fill } from "${pathToFileURL(join(clients, "fill.mjs"))}"; import fs from "node:fs";
      fs.writeFileSync("out.json", JSON.stringify(await fill(JSON.parse(fs.readFileSync("in.json")))));`;
    return run("node", "--input-type=module", "--eval", code).then(json);
  },
  Octave({ run, json }) {
    const code = `result = sssa_fill(jsondecode(fileread('in.json')), 'seed=0&points=rows');
      out = fopen('out.json', 'w'); fputs(out, jsonencode(result)); fclose(out);`;
    return run("octave", "--no-gui", "--norc", "--no-history", "--path", clients, "--eval", code).then(json);
  },
  async "a generated client"({ run, json }) {
    const flags = ["--path", join(root, "openapi.yaml"), "--meta", "none", "--output-path", "sssa_client"];
    await run("openapi-python-client", "generate", ...flags);
    await run("python", join(clients, "fill_generated.py"), "in.json", "out.json");
    return json();
  },
};

test("the examples", async (t) => {
  const { key, entry } = makeKey("someone");
  const [open, locked] = [await serve(t), await serve(t, ["--keys", entry, "--path-prefix", "/sssa"])];
  const submission = { method: "POST", body: JSON.stringify(rows), headers: { Prefer: "wait=600" } };
  const job = await (await fetch(`${open.url}/v1/jobs`, submission)).json();
  const expected = await (await fetch(`${open.url}/v1/jobs/${job.id}/result`)).json();
  assert.equal(expected.completed.flat().filter(Number.isFinite).length, rows.flat().length);
  const { detail: refusal } = await (
    await fetch(`${locked.url}/sssa/v1/jobs`, { headers: { Authorization: "Bearer wrong" } })
  ).json();

  for (const [name, fill] of Object.entries(examples)) {
    await t.test(`${name} gets the service's result, with or without a key`, async () => {
      for (const variables of [{ SSSA_URL: open.url }, { SSSA_URL: `${locked.url}/sssa`, SSSA_KEY: key }]) {
        const { completed, labels } = await fill(workplace(variables));
        assert.deepEqual(labels, expected.labels);
        const values = completed.flat();
        const worst = Math.max(...expected.completed.flat().map((value, at) => Math.abs(value - values[at])));
        assert.ok(worst < 1e-9, `a value is off by ${worst}`);
      }
    });
    await t.test(`${name} fails with the reason for a refusal`, async () => {
      const attempt = fill(workplace({ SSSA_URL: `${locked.url}/sssa`, SSSA_KEY: "wrong" }));
      await assert.rejects(attempt, ({ stderr }) => stderr.includes(refusal.slice(0, 20)));
    });
  }
});

test("fill.mjs runs in a browser, on a page of another origin", async (t) => {
  const site = createServer((request, reply) => {
    const isModule = request.url === "/fill.mjs";
    reply.setHeader("Content-Type", isModule ? "text/javascript" : "text/html");
    reply.end(isModule ? readFileSync(join(clients, "fill.mjs")) : "<!doctype html><title>Ours</title>");
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  t.after(() => site.close());
  const origin = `http://127.0.0.1:${site.address().port}`;
  const { key, entry } = makeKey("someone");
  const { url } = await serve(t, ["--keys", entry, "--cors-origins", origin]);
  const browser = await launch();
  t.after(() => browser.close());
  const page = await browser.newPage();
  await page.goto(origin);

  const inPage = async ([rows, service]) => (await import("/fill.mjs")).fill(rows, { n_clusters: 3 }, service);
  const { completed, labels } = await page.evaluate(inPage, [rows, { url, key }]);
  assert.equal(completed.flat().filter(Number.isFinite).length, rows.flat().length);
  assert.equal(new Set(labels).size, 3);
  await assert.rejects(page.evaluate(inPage, [rows, { url }]), /unauthorized/);
});
