// Pictures of the clusters: the points in two dimensions, their tracks, and the affinity's blocks.

import { bitmap, clusterColour, picture, themed } from "./canvas.js";

/** @param {Overview} overview
 * @param {AbortSignal} signal */
export function drawScatter({ coordinates, labels }, signal) {
  /** @param {number[]} values */
  const spread = (values) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    // The coordinates are standardised, so a narrower range is only rounding.
    return values.map((value) => (high - low > 1e-6 ? (value - low) / (high - low) : 0.5));
  };
  const [across, up] = [spread(coordinates.map(([x]) => x)), spread(coordinates.map(([, y]) => y))];
  picture("scatter", signal, (pen, width, height) => {
    const margin = 10;
    pen.strokeStyle = themed("rule");
    pen.strokeRect(0.5, 0.5, width - 1, height - 1);
    pen.globalAlpha = 0.8;
    labels.forEach((label, point) => {
      const x = margin + (across[point] ?? 0) * (width - 2 * margin);
      const y = height - margin - (up[point] ?? 0) * (height - 2 * margin);
      pen.fillStyle = clusterColour(label);
      pen.beginPath();
      pen.arc(x, y, labels.length > 300 ? 2.2 : 3, 0, 2 * Math.PI);
      pen.fill();
    });
  });
}

/** As in the camera's picture: one scale for both axes, and y runs down.
 * @param {Overview} overview
 * @param {AbortSignal} signal */
export function drawTracks({ completed, gaps, labels }, signal) {
  // A fill may leave the picture, and should not shrink the rest.
  const [across, down] = [0, 1].map((axis) => {
    const seen = completed.flatMap((row, point) => row.filter((_, at) => at % 2 === axis && !gaps[point]?.[at]));
    const values = Float64Array.from(seen, Number).sort();
    const [low = 0, high = 0] = [values[0], values.at(-1)];
    return { middle: low / 2 + high / 2, span: high - low };
  });
  if (!across || !down) return;
  picture("tracks", signal, (pen, width, height) => {
    const zoom = 0.96 * Math.min(width / across.span, height / down.span);
    // The largest cluster is mostly the background, so it goes below.
    labels.forEach((label, point) => {
      const [row, [seen, filled]] = [completed[point] ?? [], [new Path2D(), new Path2D()]];
      /** @param {number} at
       * @returns {[number, number]} */
      const place = (at) => [
        width / 2 + ((row[at] ?? NaN) - across.middle) * zoom,
        height / 2 + ((row[at + 1] ?? NaN) - down.middle) * zoom,
      ];
      let previous;
      for (let at = 2; at < row.length; at += 2) {
        const path = gaps[point]?.slice(at - 2, at + 2).includes(true) ? filled : seen;
        if (path !== previous) path.moveTo(...place(at - 2));
        path.lineTo(...place(at));
        previous = path;
      }
      [pen.strokeStyle, pen.lineWidth] = [clusterColour(label), 1.4];
      pen.setLineDash([]);
      pen.stroke(seen);
      pen.setLineDash([1.5, 3]);
      pen.stroke(filled);
    });
  });
}

/** @param {number[][]} affinity
 * @param {number[]} sizes Each cluster's.
 * @param {number} points
 * @param {AbortSignal} signal */
export function drawAffinity(affinity, sizes, points, signal) {
  // A few strong links would hide the rest, so full ink starts well below the strongest.
  const weights = affinity
    .flat()
    .filter((weight) => weight > 0)
    .sort((a, b) => a - b);
  const strong = weights[Math.floor(0.9 * weights.length)] ?? 1;
  const image = bitmap(affinity.length, affinity.length, (row, column) => [
    0,
    0,
    0,
    255 * Math.sqrt((affinity[row]?.[column] ?? 0) / strong),
  ]);
  picture("affinity", signal, (pen, width, height) => {
    const side = Math.min(width, height) - 2;
    pen.translate(Math.round((width - side) / 2), 1);
    pen.imageSmoothingEnabled = false;
    pen.drawImage(image, 0, 0, side, side);
    // The image gives only the strength; the theme gives the ink.
    pen.globalCompositeOperation = "source-in";
    pen.fillStyle = themed("ink");
    pen.fillRect(0, 0, side, side);
    pen.globalCompositeOperation = "destination-over";
    let start = 0;
    sizes.forEach((size, label) => {
      const length = (size / points) * side;
      pen.strokeStyle = pen.fillStyle = clusterColour(label);
      pen.strokeRect(start, start, length, length);
      pen.globalAlpha = 0.1;
      pen.fillRect(start, start, length, length);
      pen.globalAlpha = 1;
      start += length;
    });
    pen.strokeStyle = themed("rule");
    pen.strokeRect(0, 0, side, side);
  });
}
