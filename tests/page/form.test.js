// The form of a new job: what it keeps and forgets, and where it says what is wrong.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { root } from "../support/service.js";
import {
  choose,
  csv,
  drop,
  jobs,
  noise,
  press,
  reread,
  review,
  rows,
  samples,
  sees,
  solve,
  text,
  useAs,
  visit,
} from "./browser.js";

const fixture = (name) => readFileSync(join(root, "tests/files/fixtures", name));
const names = Array.from({ length: 30 }, (_, column) => `q${column}`);
const wide = csv(names, 60, (row) =>
  names.map((_, column) => ((row + column) % 9 ? (50 + 9 * noise(row) + noise(row * 31 + column)).toFixed(1) : "")),
);
const offered = (page) =>
  page
    .locator("#form [name]")
    .evaluateAll((all) => all.flatMap((field) => (field.closest("label").hidden ? [] : field.name)));

/** Holds the message to be on the screen, and no more than a line or two below this control. */
async function standsBy(page, control, words) {
  await sees(page, "#refusal", words);
  const [message, own] = await Promise.all([page.locator("#refusal").boundingBox(), control.boundingBox()]);
  const { width, height } = page.viewportSize();
  assert.ok(
    message.y >= 0 && message.y + message.height <= height && message.x + message.width <= width,
    "it is out of sight",
  );
  assert.ok(message.y > own.y && message.y - own.y < 200, `it is ${message.y - own.y} px from its control`);
  assert.equal(await control.getAttribute("aria-describedby"), "refusal");
}

test("“New job” and a dropped file leave an earlier job's settings behind", async (t) => {
  const { page, url } = await visit(t);
  const sent = { method: "POST", body: samples, headers: { Prefer: "wait=200" } };
  const first = await (await fetch(`${url}/v1/jobs?n_clusters=2&na=7&bounds=mass:0:`, sent)).json();
  for (const leave of [() => page.getByRole("link", { name: "New job" }).click(), () => page.goBack()]) {
    await page.goto(`${url}/#job=${first.id}`);
    await press(page, "Run again with ignore=run");
    await sees(page, "#upload-note", "choose its file once more");
    await leave();
    await page.locator("#upload-note:visible:not(:empty)").waitFor({ state: "detached" });
    await drop(page, "other.csv", "a,b\n1,2\n7,14\n3,\n4,8");
    await sees(page, "#reading", "with 1 gap");
    await solve(page);
    assert.deepEqual((await jobs(url))[0].params, { method: "auto", seed: 0 });
  }
});

test("a refusal stands by its control, and goes once the value is mended", async (t) => {
  const { page, url } = await visit(t, { viewport: { width: 700, height: 500 } });
  await choose(page, "wide.csv", wide);
  const clusters = page.getByRole("spinbutton", { name: "Clusters" });
  await clusters.fill("999");
  await press(page, "Fill and cluster");
  await standsBy(page, clusters, "“Clusters” is 999");
  await review(page, "refused");
  await clusters.fill("2");
  assert.ok(await page.locator("#refusal").isHidden());

  const [low, high] = ["Lowest", "Highest"].map((end) => page.getByLabel(`${end} fill of q11`));
  await low.fill("70");
  await high.fill("30");
  await high.press("Tab");
  await standsBy(page, high, "cross");
  await review(page, "crossed");
  await useAs(page, "q0", "Ignore");
  await standsBy(page, high, "cross");
  await reread(page, () => low.fill("20").then(() => low.press("Tab")));
  assert.ok(await page.locator("#refusal").isHidden());
  assert.deepEqual(await jobs(url), []);
});

test("a bound that cannot be read stays, and blocks the job from any page until it is mended", async (t) => {
  const { page, url } = await visit(t);
  await choose(page, "wide.csv", wide);
  const high = page.getByLabel("Highest fill of q2", { exact: true });
  await high.fill("4,000");
  await useAs(page, "q0", "Ignore");
  await page.getByText("Read it differently").click();
  for (const header of ["false", ""]) await reread(page, () => page.getByLabel("Header").selectOption(header));
  await page.locator("#preview").getByRole("button", { name: "Next" }).click();
  await useAs(page, "q12", "Ignore");
  await press(page, "Fill and cluster");
  await standsBy(page, high, "may mean 4000 or 4.000");
  assert.deepEqual([await high.inputValue(), await jobs(url)], ["4,000", []]);
  await high.fill("4000");
  await solve(page);
  assert.deepEqual((await jobs(url))[0].params.bounds, ["q2::4000"]);
});

test("a slow click after typing reaches a list, a button and the start", async (t) => {
  const { page, url } = await visit(t);
  await choose(page, "samples.csv", samples);
  async function slowClick(control) {
    await control.hover();
    await Promise.all([page.waitForResponse(/inspect/), page.mouse.down()]);
    await page.waitForTimeout(200);
    await page.mouse.up();
  }
  const list = await page.getByLabel("Use luck as").elementHandle();
  await page.getByLabel("Lowest fill of mass").fill("0");
  await slowClick(list);
  assert.ok(await list.evaluate((own) => own.matches(":open")), "the list has closed");
  await page.keyboard.press("Escape");

  // Each of these readings ends a warning, and so moves all that is below it.
  await page.getByText("Read it differently").click();
  await page.getByLabel("Ignored columns").fill("run");
  await slowClick(page.getByRole("button", { name: "Read it with categories=auto" }));
  await sees(page, "#reading", "among the categories");
  await page.getByLabel("Ignored columns").fill("");
  await slowClick(page.locator("#start"));
  await page.locator("#matrices").waitFor();
  assert.deepEqual((await jobs(url))[0].params.categories, ["auto"]);
});

test("a file that can be read in several ways is a choice to click", async (t) => {
  const { page, url } = await visit(t);
  await choose(page, "two.xlsx", fixture("two.xlsx"));
  await sees(page, "#refusal:not(.bad)", "several sheets");
  await review(page, "choice");
  await page.locator("#choices button").first().click();
  await sees(page, "#reading", "sheet “");
  assert.ok(await page.locator("#refusal").isHidden());

  await choose(page, "two.npz", fixture("two.npz"));
  await press(page, "Variable: test");
  await sees(page, "#reading", "variable “test”");

  await choose(
    page,
    "days.csv",
    "day,a\n01/02/2024,1\n02/01/2024,\n03/03/2024,3\n05/04/2024,4\n04/05/2024,2\n01/01/2024,2",
  );
  await useAs(page, "day", "Time");
  await reread(page, () => press(page, "Day first: yes, as in 31/01"));
  await solve(page);
  assert.equal((await jobs(url))[0].params.day_first, true);
});

test("no message speaks of curl, of routes or in backticks", async (t) => {
  const { page, url } = await visit(t);
  await choose(page, "empty.csv", "");
  await sees(page, "#refusal.bad", "empty");
  await review(page, "empty");
  const id = "01a2d6b4-9c6f-7138-a5b3-ce8c97792912";
  for (const model of ["gone", id]) {
    await page.goto(`${url}/#model=${model}`);
    await choose(page, "samples.csv", samples);
    await sees(page, "#refusal", "one of your");
    await review(page, "no-model");
  }
  await page.goto(`${url}/#job=${id}`);
  await sees(page, "#job-error", "no job");
  await review(page, "no-job");
});

test("under another method only what works is offered", async (t) => {
  const { page, url } = await visit(t);
  await choose(page, "samples.csv", samples);
  await sees(page, "#reading", "240 rows");
  const ofAuto = await offered(page);
  assert.ok(
    ["draws", "leave", "separator"].every((name) => ofAuto.includes(name)),
    `${ofAuto}`,
  );
  assert.ok(!["sheet", "affine", "max_gap"].some((name) => ofAuto.includes(name)), `${ofAuto}`);
  await reread(page, () => page.getByLabel("Method").selectOption("sssa"));
  const ofSssa = await offered(page);
  assert.ok(ofSssa.includes("affine") && !["draws", "categories", "time"].some((name) => ofSssa.includes(name)));
  await solve(page);
  const [first] = await jobs(url);
  const buttons = await page.locator("#job-warnings button").allInnerTexts();
  assert.ok(buttons.includes("Run again with ignore=run"), `${buttons}`);
  for (const button of buttons.filter((words) => !words.endsWith("…"))) {
    await page.goto(`${url}/#job=${first.id}`);
    await Promise.all([
      page.waitForURL((address) => /^#job=/.test(address.hash) && !address.hash.includes(first.id)),
      press(page, button),
    ]);
  }
});

test("each column shows its kind, which can be changed, and so can what its gaps mean", async (t) => {
  const { page, url } = await visit(t);
  const table = csv("zip,wind dir,turn,label,LFQ a,LFQ b,LFQ c", 90, (row) => [
    `0${2100 + (row % 7)}`,
    (row * 37) % 360,
    170 + 9 * noise(row),
    row < 6 ? ["x", "y"][row % 2] : "",
    ...[1, 2, 3].map((at) => ((row + at) % 8 ? (at + 5 * (row % 2) + noise(row + 99 * at) + 9).toFixed(2) : "")),
  ]);
  await choose(page, "kinds.csv", table);
  const kinds = async () => (await rows(page, "#preview")).slice(0, 4).map((row) => row[1]);
  await sees(page, "#reading", "90 rows");
  assert.deepEqual(await kinds(), ["codes", "angle", "number", "text"]);
  await useAs(page, "wind dir", "Ignore");
  await useAs(page, "wind dir", "Number");
  await useAs(page, "turn", "Angle");
  await useAs(page, "label", "Known labels");
  assert.deepEqual(await kinds(), ["codes", "number", "angle", "category"]);
  await page.getByText("Read it differently").click();
  const below = page.getByLabel("Gaps below a limit");
  await reread(page, () => below.fill("LFQ*").then(() => below.press("Enter")));
  await reread(page, () => page.getByLabel("Gaps of LFQ b").selectOption("left empty"));
  await review(page, "kinds");
  await solve(page);
  const { angles, known, censored, leave } = (await jobs(url))[0].params;
  assert.deepEqual([angles, known, censored, leave], [["turn"], "label", ["LFQ a", "LFQ c"], ["LFQ b"]]);
  assert.equal(await text(page, "#job-error"), "");
});

test("a refusal goes when a field is mended that has no bearing on the reading", async (t) => {
  const { page } = await visit(t);
  await choose(page, "samples.csv", samples);
  const clusters = page.getByRole("spinbutton", { name: "Clusters" });
  await clusters.fill("999");
  await useAs(page, "kind", "Category");
  await standsBy(page, clusters, "is 999");
  await reread(page, () => clusters.fill("2").then(() => clusters.press("Tab")));
  await sees(page, "#reading:visible", "among the categories");
  assert.ok(await page.locator("#refusal").isHidden());
});

test("a name that looks like a number or a pattern stands for its own column, as in the service", async (t) => {
  const { page, url } = await visit(t);
  await choose(
    page,
    "odd.csv",
    csv("age,1,a*,area,run,b", 40, (row) => [...[1, 2, 3, 4].map((at) => noise(row + 50 * at)), row, noise(row)]),
  );
  await page.getByLabel("Highest fill of 1").fill("30");
  await page.getByLabel("Lowest fill of run").fill("0");
  for (const name of ["age", "a*", "area"]) await useAs(page, name, "Ignore");
  // Its bound goes with it.
  await reread(page, () => press(page, "Read it with ignore=run"));
  await solve(page);
  const { ignore, bounds } = (await jobs(url))[0].params;
  assert.deepEqual([ignore, bounds], [["age", "a*", "area", "run"], ["1::30"]]);
});
