// What the page shows of a result's values, and that it goes on showing the truth.

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { test } from "node:test";

import { makeKey, serve } from "../support/service.js";
import {
  COLOURS,
  choose,
  csv,
  download,
  enterKey,
  get,
  iterationAfter,
  jobs,
  noise,
  open,
  painted,
  press,
  review,
  rows,
  samples,
  sees,
  solve,
  startEndless,
  text,
  useAs,
  visit,
} from "./browser.js";

test("the user's values keep every digit", async (t) => {
  const { page } = await visit(t);
  const first = ["20240113", "10384003", "2283086", "0.123456789"];
  await choose(
    page,
    "large.csv",
    csv("a,b,c,d", 30, (row) =>
      first.map((value, at) => (row === 20 && at === 1 ? "" : Number(value) + row * row * 1e4 * (at + 1))),
    ),
  );
  await sees(page, "#preview", "20240113");
  assert.deepEqual(await page.locator("#preview .cells span:first-child").allInnerTexts(), first);
  await page.getByLabel("Rows are in time order").check();
  await page.getByRole("spinbutton", { name: "Clusters" }).fill("1");
  await solve(page);
  for (const value of first) {
    await page.locator("#after").press("ArrowRight");
    assert.ok((await text(page, "#readout")).endsWith(`: ${value} (yours)`), await text(page, "#readout"));
  }
  await sees(page, "#column-readout", "Point at");
  await page.locator("#column-canvas").press("Home");
  assert.equal(await text(page, "#column-readout"), "Row 1: 10384003, yours");
});

test("a category's gaps count in the preview, the verdict and the figures", async (t) => {
  const { page, url } = await visit(t);
  const word = (row) => (row % 5 ? ["up", "down"][Number(noise(row + 500) > 0)] : "");
  await choose(
    page,
    "coin.csv",
    csv("coin,a,b", 200, (row) => [word(row), noise(row), 2 * noise(row)]),
  );
  await useAs(page, "coin", "Category");
  assert.equal((await rows(page, "#preview"))[0][3], "40");
  await sees(page, "#reading", "with 40 gaps among the categories");
  await solve(page);
  const { error, baseline_error: commonest } = (await get(url, (await jobs(url))[0], "/report")).columns[2];
  assert.equal(await text(page, "#verdict-share"), `${Math.round((100 * error) / commonest)}%`);
  assert.match(await text(page, "#verdict-title"), /than plain averages/);
  assert.equal(await page.locator("#figures .value").first().innerText(), "40");
});

test("it recovers from a link that falls silent and from a server that was stopped", async (t) => {
  const { url, stop, restart } = await serve(t);
  const links = new Set();
  const relay = createServer((near) => {
    const far = connect(new URL(url).port, "127.0.0.1");
    near.on("data", (sent) => (/\/events |^prefer:/im.test(sent) ? links.add(far) : links.delete(far)));
    near.pipe(far).pipe(near);
    far.on("error", () => near.destroy());
    near.on("error", () => far.destroy());
    t.after(() => near.destroy());
  }).listen(0, "127.0.0.1");
  t.after(() => relay.close());
  await once(relay, "listening");
  const page = await open(t, `http://127.0.0.1:${relay.address().port}`);
  await startEndless(page);
  await iterationAfter(page, 5);
  for (const far of links) far.unpipe();
  const [job] = await jobs(url);
  await fetch(`${url}/v1/jobs/${job.id}/cancel`, { method: "POST" });
  await sees(page, "#job-status", "Cancelled");

  await page.getByRole("link", { name: "New job" }).click();
  await startEndless(page);
  await iterationAfter(page, 5);
  await page.getByRole("link", { name: "New job" }).click();
  await sees(page, "#history a", "Running");
  await stop();
  await sees(page, "#history-note", "could not be reached");
  await restart();
  await fetch(`${url}/v1/jobs/${(await jobs(url))[0].id}/cancel`, { method: "POST" });
  await page.locator("#history a", { hasText: "Cancelled" }).nth(1).waitFor();
  assert.equal(await text(page, "#history-note"), "");
});

test("another owner's key, given after a refusal, clears all of the first one's", async (t) => {
  const [ours, theirs] = [makeKey("ours"), makeKey("theirs")];
  const { page, stop, restart } = await visit(t, {}, ["--keys", `${ours.entry},${theirs.entry}`]);
  await enterKey(page, ours.key);
  await choose(page, "secret.csv", samples);
  await solve(page);
  await stop();
  await restart(["--keys", theirs.entry]);
  await press(page, "Download");
  await enterKey(page, theirs.key);
  await sees(page, "#job-error", "no job");
  await sees(page, "#history-note", "None yet");
  assert.doesNotMatch((await page.title()) + (await text(page, "body")), /secret|mass|Cluster/);
  await page.goBack();
  await page.locator("#drop").waitFor();
  assert.doesNotMatch(await text(page, "body"), /secret|mass/);
});

test("a series opens at its first fill, and goes on to the next in units that are named", async (t) => {
  const { page } = await visit(t);
  const isGap = (unit, step) => (unit === 1 && step === 700) || (unit === 2 && step === 300);
  const log = csv("step,site,level", 2400, (row) => {
    const [unit, step] = [Math.floor(row / 800), row % 800];
    return [
      step,
      ["quay", "hill", "moor"][unit],
      isGap(unit, step) ? "" : (Math.sin(step / 30) + 0.1 * noise(row)).toFixed(2),
    ];
  });
  await choose(page, "log.csv", log);
  await useAs(page, "site", "Series");
  await useAs(page, "step", "Time");
  await solve(page);
  for (const [unit, range] of Object.entries({ hill: "481–720", moor: "241–480" })) {
    await sees(page, "#part-range", range);
    assert.equal(await page.locator("#column-series option:checked").innerText(), unit);
    assert.ok(await painted(page, "column-canvas", COLOURS.second));
    if (unit === "hill") await press(page, "Next fill");
  }
  assert.equal(await page.locator("#column-next").getAttribute("aria-disabled"), "true");
});

test("outliers are listed and marked, flatten nothing, and can be marked in the download", async (t) => {
  const { page } = await visit(t);
  const cell = (row, at) =>
    row === 77 && at === 2 ? 90000 : ((at + 1) * Math.sin(row / 9) + 0.02 * noise(row * 7 + at)).toFixed(3);
  const table = csv("name,a,b,c,d,e,f", 200, (row) => [
    `n${row}`,
    ...[0, 1, 2, 3, 4, 5].map((at) => ((row + at) % 13 ? cell(row, at) : "")),
  ]);
  for (const isSeries of [false, true]) {
    await page.getByRole("link", { name: "New job" }).click();
    await choose(page, "wrong.csv", table);
    await page.getByLabel("Some values are badly wrong").check();
    await page.getByLabel("Rows are in time order").setChecked(isSeries);
    await solve(page);
    const [listed] = await rows(page, "#outliers");
    assert.deepEqual(listed.slice(0, 3), ["78 (n77)", "c", "90000"]);
    assert.ok(Math.abs(listed[3] - 3 * Math.sin(77 / 9)) < 0.2, listed[3]);
    await page.locator("#outliers").getByRole("button", { name: "c" }).click();
    await page.locator("#outlier-key").waitFor();
    assert.ok(await painted(page, "column-canvas", COLOURS.bad));
    // Flattened, the observed values would be one straight line, or one bar.
    assert.ok((await painted(page, "column-canvas", COLOURS.accent)) > (isSeries ? 0.007 : 0.03));
    await review(page, `outliers-${isSeries}`);
  }
  await page.getByLabel("Cluster", { exact: true }).uncheck();
  for (const extra of ["Each fill’s error", "Marks for fills", "Marks for wrong values"])
    await page.getByLabel(extra).check();
  const [header, ...lines] = (await download(page)).contents.split("\n").map((line) => line.split(","));
  assert.deepEqual([header.length, header[7], header[13]], [25, "a_std", "a_filled"]);
  assert.equal(lines[77][header.indexOf("c_outlier")], "1");
});

test("long names and the ratio can be read, on a phone and at 1,280 px", async (t) => {
  const names = Array.from({ length: 14 }, (_, at) => `protein_expression_normalised_replicate_${at}`);
  const cell = (row, at) =>
    (row + at) % 6 ? (2283086 * (at + 3 + noise(row) + 0.3 * noise(row * 15 + at))).toFixed(0) : "";
  const { page } = await visit(t);
  await choose(
    page,
    "long.csv",
    csv(names, 90, (row) => names.map((_, at) => cell(row, at))),
  );
  /** The selected cells that are cut short, or lie beyond their table's frame. */
  const hidden = (selector) =>
    page.locator(selector).evaluateAll(
      (cells) =>
        cells.filter((cell) => {
          const [own, frame] = [cell, cell.closest(".scroll")].map((element) => element.getBoundingClientRect());
          return cell.scrollWidth > cell.clientWidth + 1 || own.right > frame.right;
        }).length,
    );
  for (const [selector, next] of [
    ["#preview tbody th", () => solve(page)],
    ["#column-table :is(th, td, th button)", () => {}],
  ]) {
    await page.locator(selector).first().waitFor();
    for (const width of [375, 1280]) {
      await page.setViewportSize({ width, height: 800 });
      assert.equal(await hidden(selector), 0, `${selector} at ${width}`);
      await review(page, `long-${selector.slice(1, 7)}-${width}`);
    }
    await next();
  }
});

test("feature tracks are drawn in the colours of their labels", async (t) => {
  const { page } = await visit(t);
  const frames = Array.from({ length: 12 }, (_, frame) => frame);
  const tracks = csv(
    frames.flatMap((frame) => [`x${frame}`, `y${frame}`]),
    80,
    (track) => {
      const body = Number(track >= 50);
      const [x, y, z] = [0, 1, 2].map((axis) => 60 * noise(track + 100 * axis));
      return frames.flatMap((frame) => {
        const turn = (body ? -0.07 : 0.03) * frame;
        const place = [
          200 + 300 * body + x * Math.cos(turn) + z * Math.sin(turn) + 6 * frame,
          150 + y + body * frame * (5 + z / 20),
        ];
        return (track + frame) % 11 ? place.map((value) => value.toFixed(1)) : ["", ""];
      });
    },
  );
  await choose(page, "tracks.csv", tracks);
  await page.getByRole("spinbutton", { name: "Clusters" }).fill("2");
  await solve(page);
  await page.locator("#tracks-card").waitFor();
  for (const colour of COLOURS.clusters.slice(0, 2))
    assert.ok((await painted(page, "tracks", colour)) > 0.002, `${colour}`);
  await review(page, "tracks");
});
