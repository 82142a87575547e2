// What the page tells of a result, and the choices that it offers, against the service's own answers.

import assert from "node:assert/strict";
import { test } from "node:test";

import {
  COLOURS,
  ENDLESS,
  choose,
  csv,
  download,
  get,
  iterationAfter,
  jobs,
  noise,
  painted,
  press,
  review,
  rows,
  samples,
  sees,
  solve,
  tabTo,
  text,
  useAs,
  visit,
} from "./browser.js";

const short = (number) => String(Number(number.toPrecision(3)));

/** Two stations of 1,200 hours each. */
const log = csv("when,station,warmth,damp", 2400, (index) => {
  const hour = index % 1200;
  const warmth = 10 + 5 * Math.sin((hour * Math.PI) / 12) + 3 * Math.sin(hour / 70) + 0.8 * noise(index);
  const when = new Date(Date.UTC(2025, 0, 1, hour)).toISOString().slice(0, 16);
  const damp = 80 - 2 * warmth + 3 * noise(index + 5000);
  return [when, index < 1200 ? "quay" : "hill", hour % 100 > 87 ? "" : warmth.toFixed(1), damp.toFixed(0)];
});

test("the preview's choices become parameters, and the tables hold the report", async (t) => {
  const { page, url } = await visit(t);
  await choose(page, "samples.csv", samples);
  await sees(page, "#input-warnings", "looks like an id");
  await useAs(page, "run", "Time");
  // On their way to Ignore, the arrow keys take no role from another column.
  for (let presses = 0; presses < 6; presses++) await page.getByLabel("Use luck as").press("ArrowDown");
  assert.deepEqual(await Promise.all(["time", "ignore"].map((name) => page.inputValue(`[name=${name}]`))), [
    "run",
    "luck",
  ]);
  await useAs(page, "luck", "Number");
  await useAs(page, "run", "Ignore");
  await useAs(page, "kind", "Category");
  await page.getByLabel("Lowest fill of length").fill("30");
  await page.getByLabel("Highest fill of length").fill("22");
  await page.keyboard.press("Enter");
  await sees(page, "#refusal", "cross");
  await page.getByLabel("Lowest fill of length").fill("");
  await page.keyboard.press("Enter");
  await page.locator("#reading").waitFor();
  assert.equal(await text(page, "#input-warnings"), "");
  await review(page, "roles");
  await page.getByRole("spinbutton", { name: "Clusters" }).fill("2");
  await solve(page);

  const [job] = await jobs(url);
  const { ignore, categories, bounds, time } = job.params;
  assert.deepEqual([ignore, categories, bounds, time], [["run"], ["kind"], ["length::22"], undefined]);
  const report = await get(url, job, "/report");
  assert.equal(await text(page, "#verdict-share"), `${Math.round(100 * report.overall_error)}%`);
  assert.deepEqual(
    (await rows(page, "#column-table")).slice(0, 4).map((row) => row.slice(0, 4)),
    report.columns
      .slice(0, 4)
      .map(({ name, gaps, error, baseline_error: mean }) => [
        name,
        `${gaps}`,
        ...(name === "length" ? ["not known"] : [`±${short(error)}`, `±${short(mean)}`]),
      ]),
  );
  await sees(page, "#job-warnings", "Column 'length' has many values outside");
  const [, big] = await rows(page, "#clusters");
  assert.deepEqual(big.slice(0, 2), ["Cluster 1", `${report.clusters[1].size} rows`]);
  assert.match(big[3], /mass higher: [67]\d{3} against [34]\d{3}/);
  assert.doesNotMatch(big[3], /luck/);

  assert.equal(await text(page, "#verdict-exceptions"), "No better than the mean: “luck”.");
  // The worst column is open at first.
  assert.equal(await text(page, "#column-title"), "length");
  await sees(page, "#column-note", "at most 22");
  for (const colour of [COLOURS.accent, COLOURS.second, COLOURS.interval])
    assert.ok(await painted(page, "column-canvas", colour), `${colour}`);
  await tabTo(page, "#column-canvas");
  await page.keyboard.press("End");
  assert.match(await text(page, "#column-readout"), /^Row \d+: 22, filled in\. Likely from [\d.]+ to 22\.$/);
  await review(page, "distributions");
  await press(page, "kind");
  await sees(page, "#column-levels", "small");
  const { levels } = await get(url, job, "/report/columns/4");
  assert.deepEqual(
    await rows(page, "#column-levels"),
    levels.map((level) => Object.values(level).map(String)),
  );
  await review(page, "category");

  for (const [format, start] of Object.entries({ xlsx: "PK", parquet: "PAR1" })) {
    await page.getByLabel("Format to download").selectOption(format);
    const { name, contents } = await download(page);
    assert.ok(name === `samples-filled.${format}` && contents.startsWith(start));
  }
});

test("a column of codes can be made a number, and the file comes back as it was sent", async (t) => {
  const { page } = await visit(t);
  const lines = Array.from({ length: 30 }, (_, row) => `${String(10 * row).padStart(3, "0")};${(row * row) % 17}.5`);
  const sent = `Mast 4\r\nwind;speed\r\n${lines.with(7, ";15.5").join("\r\n")}\r\n`;
  await choose(page, "mast.dat", sent);
  await sees(page, "#input-warnings", "taken for codes");
  await useAs(page, "wind", "Number");
  await sees(page, "#reading", "of 2 values");
  await solve(page);
  await page.getByLabel("Format to download").selectOption("original");
  const { name, contents } = await download(page);
  assert.equal(name, "mast-filled.dat");
  assert.equal(contents.replace(/\n\d+\.\d+;15\.5/, "\n;15.5"), sent);
  assert.notEqual(contents, sent);
});

test("a warning's button runs the job again as a series, whose columns are drawn along time", async (t) => {
  const { page, url } = await visit(t);
  await choose(page, "log.csv", log);
  await solve(page);
  await review(page, "warned");
  await press(page, "Run again with time=when");
  // Only the user knows which column tells the stations apart.
  await sees(page, "#job-warnings", "readings of one moment");
  await press(page, "Run again with series=…");
  await page.locator("[name=series]:focus").waitFor();
  await useAs(page, "station", "Series");
  await solve(page);
  const [job] = await jobs(url);
  assert.deepEqual([job.params.time, job.params.series, job.params.ignore], ["when", "station", undefined]);

  await sees(page, "#part-range", "1–240 of 1,200");
  for (const colour of [COLOURS.accent, COLOURS.second, COLOURS.interval])
    assert.ok(await painted(page, "column-canvas", colour), `${colour}`);
  await review(page, "series");
  await Promise.all([page.waitForResponse(/series=1/), page.locator("#column-series").selectOption({ label: "hill" })]);
  await page.getByRole("slider").press("End");
  await sees(page, "#part-range", "961–1,200 of 1,200");
  await page.locator("#column-canvas").press("End");
  const said = /^Row 2,400 \(2025-02-19T23:00\): (\S+), filled in\. Likely from (\S+) to (\S+)\.$/;
  const shown = said.exec(await text(page, "#column-readout")).slice(1);
  const { completed, std } = await get(url, job, "/result");
  [0, -1.645, 1.645].forEach((reach, place) => {
    assert.ok(Math.abs(shown[place] - completed[2399][0] - reach * std[2399][0]) < 0.06, `${shown}`);
  });
});

test("the counts that were tried are drawn, and a button runs the job again with another", async (t) => {
  const { page, url } = await visit(t);
  const corners = csv("a,b,c", 150, (row) =>
    [0, 1, 2].map((axis) => 6 * Number(row % 3 === axis) + noise(row + 200 * axis)),
  );
  await choose(page, "corners.csv", corners);
  await solve(page);
  await sees(page, "#counts", "Chosen");
  const [chosen] = await rows(page, "#counts");
  const { counts } = await get(url, (await jobs(url))[0], "/report");
  assert.deepEqual([chosen[0], chosen[2], chosen[3]], ["3 clusters", "1.00", "Chosen"]);
  assert.equal(await page.locator("#counts tbody .meter").count(), 2 * Math.min(counts.length, 12));
  await review(page, "counts");
  const runnerUp = counts.toSorted((a, b) => b.score - a.score)[1].n_clusters;
  await press(page, `Run again with ${runnerUp}`);
  await page.waitForFunction((count) => document.querySelectorAll("#clusters tbody tr").length === count, runnerUp);
  assert.equal((await jobs(url))[0].params.n_clusters, runnerUp);
  assert.ok(await page.locator("#counts-card").isHidden());
});

test("after a reload, running again asks for the file and keeps the job's settings, even past a wrong file", async (t) => {
  const { page, url } = await visit(t);
  const query = "n_clusters=2&ordered=false&censored=luck&na=a%20b&seed=7&round=true";
  const sent = { method: "POST", body: samples, headers: { Prefer: "wait=200" } };
  const first = await (await fetch(`${url}/v1/jobs?${query}`, sent)).json();
  await page.goto(`${url}/#job=${first.id}`);
  await press(page, "Run again with ignore=run");
  await sees(page, "#upload-note", "choose its file once more");
  await choose(page, "wrong.csv", "a,b\n1,2\n3,4");
  await sees(page, "#refusal", "“Ignored columns” names 'run'");
  await choose(page, "samples.csv", samples);
  await press(page, "Read it with categories=auto");
  await page.locator("#input-warnings", { hasText: "categories" }).waitFor({ state: "detached" });
  await solve(page);
  assert.deepEqual((await jobs(url))[0].params, { ...first.params, ignore: ["run"], categories: ["auto"] });
});

test("thousands of columns are searched and paged by keyboard on a phone", async (t) => {
  const { page, url } = await visit(t, { viewport: { width: 375, height: 740 } });
  const columns = Array.from({ length: 3000 }, (_, column) => column);
  const cell = (row, column) => {
    const signal = column === 2222 ? 0 : noise(row) * noise(column) + (row % 2) * noise(column + 4000);
    return (row + column) % 6 ? (signal + 0.05 * noise(row * 3001 + column)).toFixed(3) : "";
  };
  const names = columns.map((column) => `gene ${column}`);
  await choose(
    page,
    "wide.csv",
    csv(names, 120, (row) => columns.map((column) => cell(row, column))),
  );
  await sees(page, "#preview", "1–12 of 3,000");
  await tabTo(page, "#preview [type=search]");
  await page.keyboard.type("gene 2999\n");
  await useAs(page, "gene 2999", "Ignore");
  assert.equal((await rows(page, "#preview")).length, 1);
  await review(page, "wide-read");

  await solve(page);
  assert.ok(await page.locator("#running").isHidden());
  assert.deepEqual((await jobs(url))[0].params.ignore, ["gene 2999"]);
  const shares = (await rows(page, "#column-table")).map((row) => parseInt(row[4]));
  assert.deepEqual([shares.length, shares], [12, shares.toSorted((a, b) => b - a)]);
  await tabTo(page, "#column-table button:text-is('Next')");
  await page.keyboard.press("Enter");
  await sees(page, "#column-table", "13–24 of 2,999");
  await page.locator("#column-table [type=search]").fill("gene 1234");
  await page.keyboard.press("Shift+Tab");
  await page.keyboard.press("Enter");
  await sees(page, "#column-title:focus", "gene 1234");
  await sees(page, "#column-note", "20 gaps");
  assert.ok((await page.locator("main *").count()) < 1500);
  await review(page, "wide-result");
});

test("a running job names its stage, and its bar stands at the job's fraction", async (t) => {
  const { page, url } = await visit(t);
  const job = await (
    await fetch(`${url}/v1/jobs?${ENDLESS.replace(" ", "&")}`, { method: "POST", body: samples })
  ).json();
  await page.goto(`${url}/#job=${job.id}`);
  await sees(page, "#stage", "Refining the clusters");
  await iterationAfter(page, 500);
  const { fraction } = (await get(url, job, "")).progress;
  await page.waitForFunction((fraction) => Math.abs(document.getElementById("bar").value - fraction) < 0.001, fraction);
  assert.deepEqual(await page.locator("#stages .done").allInnerTexts(), ["Finding the clusters"]);
  assert.deepEqual(await page.locator("#curves h3:visible").allInnerTexts(), [
    "Finding the clusters",
    "Refining the clusters",
  ]);
  await review(page, "stages");
});
