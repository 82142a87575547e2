// Real Chromium, found on PATH or named by CHROMIUM, and the steps that the page's tests share.

import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after } from "node:test";
import axe from "axe-core";
import { chromium } from "playwright-core";

import { environment, serve } from "../support/service.js";

export const ENDLESS = "tolerance=0 max_iterations=1000000";

/** The light theme's, by their names in the style sheet, and the first three clusters'. */
export const COLOURS = {
  accent: [36, 88, 156],
  second: [194, 105, 26],
  interval: [240, 203, 164],
  bad: [165, 42, 34],
  clusters: [
    [0, 114, 178],
    [230, 159, 0],
    [204, 121, 167],
  ],
};

export function launch() {
  const executablePath =
    process.env.CHROMIUM ?? execSync("command -v chromium || command -v chromium-browser").toString().trim();
  const args = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];
  return chromium.launch({ executablePath, args, env: environment });
}

let shared;

/** Opens a page that fails the test if it throws, breaks its content policy or asks for anything outside `url`.
 * A file's tests share one browser. */
export async function open(t, url, options = {}) {
  const context = await (
    await (shared ??= launch())
  ).newContext({ viewport: { width: 1360, height: 900 }, locale: "en-GB", ...options });
  const page = await context.newPage();
  page.setDefaultTimeout(240_000);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("console", (message) => {
    // The browser also logs each refused request, which a test may intend.
    if (message.type() === "error" && !message.text().startsWith("Failed to load resource"))
      faults.push(message.text());
  });
  page.on("request", (request) => request.url().replace("blob:", "").startsWith(url) || faults.push(request.url()));
  t.after(async () => {
    await context.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(url);
  return page;
}

/** A new service, and its page. */
export async function visit(t, options, flags = [], path = "") {
  const service = await serve(t, flags);
  return { ...service, page: await open(t, service.url + path, options) };
}
after(async () => (await shared)?.close());

export const noise = (index) => Math.sin(1.7 * index * index);
export const csv = (header, count, row) =>
  [header, ...Array.from({ length: count }, (_, index) => row(index))].join("\n");
export const get = async (url, job, route) => (await fetch(`${url}/v1/jobs/${job.id}${route}`)).json();

/** Two kinds of sample in mixed units. `luck` follows nothing. */
export const samples = csv("run,kind,mass,length,ratio,luck", 240, (index) => {
  const [big, size] = [Number(index % 3 === 0), noise(index)];
  const cells = [
    4000 + 3000 * big + 500 * size,
    20 + 4 * size + 0.2 * noise(index + 300),
    0.5 + 0.1 * size - 0.3 * big,
  ];
  const numbers = [...cells, noise(index + 900)].map((value, place) => ((index + place) % 7 ? value.toFixed(3) : ""));
  return [index + 1, index % 11 === 5 ? "" : ["small", "big"][big], ...numbers];
});

export const jobs = async (url) => (await (await fetch(`${url}/v1/jobs`)).json()).jobs;
export const text = (page, selector) => page.locator(selector).innerText();
export const sees = (page, selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
export const press = (page, name) => page.getByRole("button", { name, exact: true }).click();

/** The texts of a table's cells. */
export const rows = (page, selector) =>
  page
    .locator(`${selector} tbody tr`)
    .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.innerText)));

export async function tabTo(page, selector) {
  await page.locator(selector).waitFor();
  for (let presses = 0; !(await page.locator(`${selector}:focus`).count()); presses++) {
    assert.ok(presses < 70, `Tab never reaches ${selector}`);
    await page.keyboard.press("Tab");
  }
}

export async function enterKey(page, key) {
  await page.locator("#key").fill(key);
  await page.keyboard.press("Enter");
}

export async function drop(page, name, contents) {
  const dataTransfer = await page.evaluateHandle(
    ([name, contents]) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([contents], name));
      return transfer;
    },
    [name, contents],
  );
  await page.dispatchEvent("body", "drop", { dataTransfer });
}

export async function choose(page, name, contents) {
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), press(page, "Choose a file")]);
  await chooser.setFiles({ name, mimeType: "application/octet-stream", buffer: Buffer.from(contents) });
}

/** Does something that has the file read again, and waits until that is shown. */
export async function reread(page, action) {
  await Promise.all([page.waitForResponse(/inspect/), action()]);
  await page.locator("#upload-status:empty").waitFor({ state: "attached" });
}

export const useAs = (page, column, use) => reread(page, () => page.getByLabel(`Use ${column} as`).selectOption(use));

export async function solve(page) {
  await press(page, "Fill and cluster");
  await page.locator("#matrices").waitFor();
}

export async function startEndless(page) {
  await press(page, "Try an example");
  await page.getByLabel("Method").selectOption("sssa");
  await page.getByText("More options").click();
  await page.getByLabel("Any other parameters").fill(ENDLESS);
  await press(page, "Fill and cluster");
}

/** Resolves once the curve has passed that iteration, to the one that it is at. */
export async function iterationAfter(page, index) {
  const reached = await page.waitForFunction((index) => {
    const now = Number(
      /Iteration ([\d,]+)/.exec(document.getElementById("progress").textContent)?.[1].replace(/,/g, ""),
    );
    return now > index && now;
  }, index);
  return reached.jsonValue();
}

export async function download(page, start = () => press(page, "Download")) {
  const [saved] = await Promise.all([page.waitForEvent("download"), start()]);
  return { name: saved.suggestedFilename(), contents: readFileSync(await saved.path(), "utf8") };
}

/** The share of a canvas that is painted, or painted in one colour. */
export function painted(page, id, colour) {
  return page.evaluate(
    async ([id, colour]) => {
      await new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
      const canvas = document.getElementById(id);
      const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
      let count = 0;
      for (let at = 0; at < data.length; at += 4) {
        if (data[at + 3] > 128 && (colour ?? []).every((part, i) => Math.abs(part - data[at + i]) < 6)) count++;
      }
      return count / (data.length / 4);
    },
    [id, colour],
  );
}

/** Holds the view to axe's accessibility rules and to the window's width. SCREENSHOTS names a folder for its picture. */
export async function review(page, name) {
  if (process.env.SCREENSHOTS) {
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
  }
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => window.axe.run({ preload: false }));
  assert.deepEqual(
    violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.target}`)),
    [],
  );
  assert.doesNotMatch(await text(page, "body"), /curl|\/v1\/|`/);
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), "it scrolls sideways");
}
