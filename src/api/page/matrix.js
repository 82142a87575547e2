// The matrix before and after, with its points grouped by cluster.

import { bitmap, clusterColour, picture, ramp, themed } from "./canvas.js";
import { byId, say } from "./dom.js";
import * as words from "./words.js";

/** @typedef {{row: number, column: number}} Cell */

/** The room for the clusters' stripe on the left, and for the features' names below. */
const [LEFT, BOTTOM] = [12, 18];
/** More than this would be thinner than a pixel. */
const MOST_ROWS = 280;
const TALLEST_ROW = 30;

/** @param {Job} job
 * @param {Overview} overview
 * @param {AbortSignal} signal */
export function drawMatrices(job, overview, signal) {
  const points = arrange(overview, job.params.ordered ?? false);
  const { features } = overview;
  const levels = features.map((_, column) => scale(points.map(({ values }) => values[column] ?? null)));
  const nouns = words.nouns(job.params.points);
  const hint = `${describeSample(job, points.length, features.length)} Point at a value to read it.`;
  /** @type {Cell | null} */
  let cursor = null;

  const redraws = ["before", "after"].map((id) => {
    byId(id).style.maxHeight = `${TALLEST_ROW * points.length + BOTTOM}px`;
    const image = bitmap(features.length, points.length, (row, column) => {
      const level = levels[column]?.[row] ?? null;
      return level === null || (id === "before" && points[row]?.gaps[column]) ? null : ramp(level);
    });
    return picture(id, signal, (pen, width, height) => {
      const [across, down] = [(width - LEFT) / features.length, (height - BOTTOM) / points.length];
      pen.imageSmoothingEnabled = false;
      pen.drawImage(image, LEFT, 0, width - LEFT, height - BOTTOM);
      points.forEach(({ label }, row) => {
        const top = Math.round(row * down);
        pen.fillStyle = clusterColour(label);
        pen.fillRect(0, top, LEFT - 5, Math.round((row + 1) * down) - top);
        if (row > 0 && points[row - 1]?.label !== label) pen.clearRect(0, top - 1, width, down < 3 ? 1 : 2);
      });
      nameFeatures(pen, features, across, height - 3);
      pen.strokeStyle = themed("ink");
      if (cursor) pen.strokeRect(LEFT + cursor.column * across, cursor.row * down - 1, across, down + 2);
    });
  });

  /** @param {Cell | null} place */
  function point(place) {
    const found = place && points[place.row];
    cursor = found && features[place.column] !== undefined ? place : null;
    if (found && cursor) {
      const value = found.values[cursor.column] ?? null;
      const isFilled = found.gaps[cursor.column] ?? false;
      const where = `${words.cluster(found.label)}, ${nouns.point} ${words.whole(found.number)}`;
      const what = value === null ? "unknown" : `${words.value(value, isFilled)} (${isFilled ? "filled in" : "yours"})`;
      say("readout", `${where}, ${nouns.feature} ${features[cursor.column]}: ${what}`);
    } else {
      say("readout", hint);
    }
    for (const redraw of redraws) redraw();
  }

  for (const canvas of [byId("before"), byId("after")]) {
    /** @param {PointerEvent} event */
    const follow = ({ offsetX, offsetY }) =>
      point({
        row: Math.floor((offsetY / (canvas.clientHeight - BOTTOM)) * points.length),
        column: Math.floor(((offsetX - LEFT) / (canvas.clientWidth - LEFT)) * features.length),
      });
    canvas.addEventListener("pointermove", follow, { signal });
    for (const name of ["pointerleave", "blur"]) canvas.addEventListener(name, () => point(null), { signal });
  }
  /** @param {KeyboardEvent} event */
  function step(event) {
    const move = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
    if (!move || event.altKey) return;
    event.preventDefault();
    const [down = 0, across = 0] = cursor ? move : [];
    point({
      row: Math.min(Math.max((cursor?.row ?? 0) + down, 0), points.length - 1),
      column: Math.min(Math.max((cursor?.column ?? 0) + across, 0), features.length - 1),
    });
  }
  byId("after").addEventListener("keydown", step, { signal });
  point(null);

  const legend = bitmap(64, 1, (_, column) => ramp(column / 63));
  picture("scale", signal, (pen, width, height) => pen.drawImage(legend, 0, 0, width, height));
}

/** The points to draw. Within a cluster, like ones stand together, unless their order means something.
 * @param {Overview} overview
 * @param {boolean} ordered */
function arrange(overview, ordered) {
  const stride = Math.ceil(overview.rows.length / MOST_ROWS);
  const points = overview.labels.flatMap((label, index) => {
    // A cluster's first point stays, so that no small cluster vanishes.
    if (index % stride !== 0 && overview.labels[index - 1] === label) return [];
    const [number = 0, values = [], gaps = []] = [
      overview.rows[index],
      overview.completed[index],
      overview.gaps[index],
    ];
    return { label, number, values, gaps, place: ordered ? number : (overview.coordinates[index]?.[0] ?? 0) };
  });
  // Unsigned, the label -1 comes last.
  return points.sort((a, b) => (a.label >>> 0) - (b.label >>> 0) || a.place - b.place);
}

/** One feature's values, from 0 to 1. The extremes are left out of the range, so that one wild value cannot flatten it.
 * @param {(number | null)[]} values */
function scale(values) {
  const sorted = values.filter((value) => value !== null).sort((a, b) => a - b);
  const trim = Math.floor(sorted.length / 40);
  const [low = 0, high = 0] = [sorted[trim], sorted.at(-1 - trim)];
  return values.map((value) => {
    if (value === null) return null;
    return high > low ? (value / 2 - low / 2) / (high / 2 - low / 2) : 0.5 + Math.sign(value - low);
  });
}

/** As many names as there is room for.
 * @param {import("./canvas.js").Pen} pen
 * @param {string[]} features
 * @param {number} across
 * @param {number} baseline */
function nameFeatures(pen, features, across, baseline) {
  const names = features.map((name) => words.cut(name, 14));
  const stride = Math.ceil((Math.max(...names.map((name) => pen.measureText(name).width)) + 10) / across);
  pen.fillStyle = themed("soft");
  for (let column = 0; column < names.length; column += stride) {
    const [name = "", left] = [names[column], LEFT + column * across];
    const width = pen.measureText(name).width;
    if (column > 0 && width > (names.length - column) * across) break;
    pen.fillText(name, left + Math.max(0, (across - width) / 2), baseline);
  }
}

/** @param {Job} job
 * @param {number} points
 * @param {number} features */
function describeSample({ input, params }, points, features) {
  const { point, feature } = words.nouns(params.points);
  const some = points < input.points ? `${words.whole(points)} of the` : "Your";
  const narrowed = features < input.features ? ` and ${features} of the ${words.count(input.features, feature)}` : "";
  return `${some} ${words.count(input.points, point)}${narrowed}, grouped by cluster. Gaps are blank.`;
}
