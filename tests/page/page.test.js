import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { example, makeKey } from "../support/service.js";
import {
  COLOURS,
  choose,
  download,
  drop,
  enterKey,
  iterationAfter,
  jobs,
  painted,
  press,
  review,
  rows,
  sees,
  solve,
  startEndless,
  tabTo,
  text,
  visit,
} from "./browser.js";

const table = readFileSync(example, "utf8");

test("the example is read, solved, pictured, downloaded, found again and deleted", async (t) => {
  const { page, url } = await visit(t);
  await sees(page, "#history-note", "None yet");
  await review(page, "start");
  await press(page, "Try an example");
  const gaps = table.match(/,(?=[,\n])/g).length;
  await sees(page, "#reading", `150 rows of 12 values, with ${gaps} gaps`);
  assert.match(await text(page, "#reading"), /comma-separated.*Left out of the fit: “name”/);
  await review(page, "read");

  await solve(page);
  await iterationAfter(page, 0);
  const [job] = await jobs(url);
  assert.deepEqual((await page.locator("#figures .value").allInnerTexts()).slice(0, 2), [`${gaps}`, "3"]);
  assert.deepEqual(
    (await rows(page, "#clusters")).map((row) => row[1]),
    job.summary.cluster_sizes.map((size) => `${size} rows`),
  );
  const blank = 1 - (await painted(page, "before")) / (await painted(page, "after"));
  assert.ok(Math.abs(blank - gaps / 1800) < 0.03, `${blank} of the first picture is blank`);
  for (const colour of COLOURS.clusters) {
    assert.ok((await painted(page, "scatter", colour)) > 0.002, `the points lack the colour ${colour}`);
  }
  assert.ok((await painted(page, "affinity", [24, 33, 47])) > 0.003, "the affinity has no ink");
  for (const [stage, title] of [
    ["segment", "Finding the clusters"],
    ["holdout", "Testing ways to fill"],
  ]) {
    await sees(page, `figure:has(#curve-${stage})`, title);
    assert.ok((await painted(page, `curve-${stage}`, COLOURS.accent)) > 0, `${stage} has no line`);
  }
  await sees(page, "#history a", "Done");
  await review(page, "result");

  const contents = await (await fetch(`${url}/v1/jobs/${job.id}/result?format=csv`)).text();
  assert.deepEqual(await download(page), { name: "three-groups-filled.csv", contents });

  await page.goto(url);
  await page.getByRole("link", { name: "three-groups.csv" }).click();
  await page.locator("#matrices").waitFor();
  page.once("dialog", (question) => question.accept());
  await press(page, "Delete this job");
  await sees(page, "#history-note", "None yet");
  assert.deepEqual(await jobs(url), []);
});

test("the keyboard alone does it all, in the dark on a narrow screen", async (t) => {
  const { page } = await visit(t, { colorScheme: "dark", viewport: { width: 390, height: 800 } });
  await tabTo(page, "#example");
  await page.keyboard.press("Enter");
  await tabTo(page, "[name=n_clusters]");
  await review(page, "narrow-read");
  await page.keyboard.type("3\n");
  await sees(page, "#figures", "as you asked");
  await page.locator("#job-title:focus").waitFor();
  await tabTo(page, "#download");
  const lines = (await download(page, () => page.keyboard.press("Enter"))).contents.split("\n");

  await tabTo(page, "#after");
  for (const key of ["ArrowDown", "ArrowDown", "ArrowRight"]) await page.keyboard.press(key);
  const [, row, value, origin] = /Cluster 0, row (\d+), column sensor_2: (\S+) \((.*)\)/.exec(
    await text(page, "#readout"),
  );
  const exact = Number(lines[row].split(",")[2]);
  assert.equal(Number(value), origin === "yours" ? exact : Number(exact.toPrecision(6)));
  assert.equal(origin, table.split("\n")[row].split(",")[2] ? "yours" : "filled in");
  await review(page, "narrow-result");
});

test("the curve grows live, goes on after a restart of the server, and cancel stops it", async (t) => {
  const { page, url, stop, restart } = await visit(t);
  await startEndless(page);
  await iterationAfter(page, await iterationAfter(page, 20));
  assert.equal(await text(page, "#job-status"), "Running");
  await sees(page, "#stage", "Solving (sssa)");
  await review(page, "running");

  await stop();
  await sees(page, "#job-note", "Trying again");
  const reached = await iterationAfter(page, 0);
  await restart();
  await iterationAfter(page, reached);
  await press(page, "Cancel");
  await sees(page, "#job-status", "Cancelled");
  assert.equal((await jobs(url))[0].status, "cancelled");
  assert.ok(await page.locator("#download").isHidden());
});

test("under a path prefix it asks for a key, refuses a wrong one, and shows each owner their own jobs", async (t) => {
  const [ours, theirs] = [makeKey("ours"), makeKey("theirs")];
  const flags = ["--path-prefix", "/tools/sssa", "--keys", `${ours.entry},${theirs.entry}`];
  const { page } = await visit(t, {}, flags, "/tools/sssa");
  const enter = (key) => enterKey(page, key);
  await enter("wrong");
  await sees(page, "#key-error", "does not know that key");
  await review(page, "key");
  await enter(ours.key);
  await press(page, "Try an example");
  await solve(page);
  await page.reload();
  await iterationAfter(page, 0);
  assert.equal((await download(page)).contents.trim().split("\n").length, 151);

  await press(page, "Change key");
  await enter(theirs.key);
  await sees(page, "#history-note", "None yet");
  await sees(page, "#job-error", /no job/i);
});

test("a dropped file's name and its columns' names stay text", async (t) => {
  const { page, url } = await visit(t);
  const name = "<img src=x onerror=alert(1)>.csv";
  const [first, carried, empty] = ["<script>alert(2)</script>", "<b>who</b>", "<svg onload=alert(3)>&amp;\u2028x"];
  const lines = table.replace("sensor_1,", `${first},`).replace("name", carried).trim().split("\n");
  const contents = lines.map((line, index) => `${line},${index ? "NA" : empty}\n`).join("");
  await drop(page, name, contents);
  await sees(page, "#file-name", name);
  await sees(page, "#preview th", first);
  await sees(page, "#reading", carried);
  await sees(page, "#input-warnings", "<svg onload");
  await solve(page);
  await iterationAfter(page, 0);
  await sees(page, "#job-title", name);
  await sees(page, "#history", name);
  await sees(page, "#job-warnings", "<svg onload");
  await page.getByRole("button", { name: first }).click();
  await sees(page, "#column-title", first);
  await page.locator("#after").hover({ position: { x: 16, y: 4 } });
  await sees(page, "#readout", first);
  assert.equal(await page.locator(".columns :is(img, script, b, svg)").count(), 0);
  assert.match((await fetch(url)).headers.get("content-security-policy"), /^default-src 'none'; script-src 'self';/);
  await review(page, "names");
});

test("a failed job says why, and older jobs are a click away", async (t) => {
  const { page, url } = await visit(t);
  const submit = (query, body) =>
    fetch(`${url}/v1/jobs?method=sssa&${query}`, { method: "POST", body, headers: { Prefer: "wait=90" } });
  const failed = await (await submit("tolerance=0&max_iterations=1000000&timeout_seconds=0.05", table)).json();
  for (let job = 0; job < 12; job++) await submit("n_clusters=1", "[[1,2],[2,4],[3,null],[4,8]]");
  await page.reload();
  await press(page, "Show older");
  await page.getByRole("link", { name: "Failed" }).click();
  await sees(page, "#job-error", failed.error.detail.replaceAll("`", ""));
  assert.equal(await page.locator("#history a").count(), 13);
});

test("a finished job fills one new row", async (t) => {
  const { page, url } = await visit(t);
  await press(page, "Try an example");
  await solve(page);
  const fitted = (await download(page)).contents.split("\n")[1].split(",");
  await page.getByRole("link", { name: "Apply to new rows" }).click();
  await choose(page, "new.csv", table.split("\n").slice(0, 2).join("\n"));
  await sees(page, "#reading", "1 row of 12 values");
  assert.deepEqual(await page.getByLabel("Use sensor_1 as").locator("option:enabled").allInnerTexts(), ["Number"]);
  await page.getByLabel("Round fills").check();
  await solve(page);
  await sees(page, "#job-facts", "with the model of three-groups.csv");
  const applied = (await download(page)).contents.split("\n")[1].split(",");
  assert.ok(applied.every((cell) => cell !== ""));
  assert.equal(applied.at(-1), fitted.at(-1));
  assert.equal((await jobs(url))[0].params.round, true);
  assert.equal((await rows(page, "#clusters")).length, 1);
  await review(page, "model");
});

test("a model is kept under a name, outlives its job, and is used, downloaded and deleted", async (t) => {
  const { url, page } = await visit(t);
  const table = await (await fetch(`${url}/page/example.csv`)).text();
  page.on("dialog", (dialog) => dialog.accept());
  await press(page, "Try an example");
  await solve(page);
  await press(page, "Keep its model");
  await page.getByLabel("Name", { exact: true }).fill("fruit-1.0");
  await review(page, "keep");
  await press(page, "Keep");
  await sees(page, "#model-facts", "12 columns and 3 clusters");
  assert.match((await rows(page, "#model-columns"))[0][1], /^±\d/);
  await review(page, "named-model");

  await fetch(`${url}/v1/jobs/${(await jobs(url))[0].id}`, { method: "DELETE" });
  await page.goto(url);
  await page.getByRole("link", { name: "fruit-1.0" }).click();
  const file = await download(page, () => press(page, "Download the model"));
  assert.ok(file.name === "fruit-1.0.model" && file.contents.startsWith("SSSAMODL"));
  await choose(page, "new.csv", table.split("\n").slice(0, 4).join("\n"));
  await sees(page, "#reading", "3 rows of 12 values");
  await solve(page);
  await sees(page, "#job-facts", "with the model fruit-1.0");

  await page.getByRole("link", { name: "fruit-1.0" }).click();
  await press(page, "Delete the model");
  await sees(page, "#models-note", "None yet");
  await page.goBack();
  await sees(page, "#model-error", "no model called fruit-1.0");
});

test("draws are asked for, and downloaded as one stacked table", async (t) => {
  const { page } = await visit(t);
  await press(page, "Try an example");
  await sees(page, "#reading", "150 rows");
  await page.getByText("More options").click();
  await page.locator("[name=draws]").fill("2");
  await solve(page);
  await page.locator("#format").selectOption("draws");
  const { name, contents } = await download(page);
  assert.equal(name, "three-groups-draws.csv");
  assert.match(contents, /^\.imp,\.id,name,[^]*\n2,150,[^\n]*\n$/);
});

test("a list of entries is offered as one, and its job draws no matrix", async (t) => {
  const { page } = await visit(t);
  const pairs = [...Array(3000).keys()].filter((at) => (at * at * 31 + Math.floor(at / 7)) % 5 === 0);
  const line = (at, index) => `u${Math.floor(at / 50)},f${at % 50},${index % 10 ? 1 + ((at % 50) % 5) : ""}\n`;
  await choose(page, "ratings.csv", `user,film,stars\n${pairs.map(line).join("")}`);
  await page.getByRole("button", { name: /entries=user,film,stars/ }).click();
  await sees(page, "#reading", "lines of a matrix of 60 × 50");
  await page.locator("#start").click();
  await sees(page, "#clusters", "rows");
  assert.equal(await page.locator("#matrices").isVisible(), false);
});
