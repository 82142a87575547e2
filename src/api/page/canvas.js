// What the pictures share: sharp canvases that follow their size and the theme, and colours.

import { typed } from "./dom.js";

/** @typedef {CanvasRenderingContext2D} Pen */

/** Keeps a canvas drawn until `signal` aborts. Returns a function that asks for a new frame.
 * @param {string} id
 * @param {AbortSignal} signal
 * @param {(pen: Pen, width: number, height: number) => void} draw In CSS pixels. */
export function picture(id, signal, draw) {
  const canvas = typed(id, HTMLCanvasElement);
  let frame = 0;
  function paint() {
    frame = 0;
    const [width, height, pen] = [canvas.clientWidth, canvas.clientHeight, canvas.getContext("2d")];
    if (signal.aborted || !pen || !width) return;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "11px system-ui, sans-serif";
    draw(pen, width, height);
  }
  const redraw = () => void (frame ||= requestAnimationFrame(paint));
  const observer = new ResizeObserver(paint);
  observer.observe(canvas);
  signal.addEventListener("abort", () => observer.disconnect());
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw, { signal });
  return redraw;
}

/** @param {string} name A colour of the style sheet. */
export const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

// Okabe and Ito's colours come first: colour-blind readers can tell them apart.
const CLUSTERS = ["#0072b2", "#e69f00", "#cc79a7", "#009e73", "#56b4e9", "#d55e00", "#7b5cc4", "#a6a02c"];

/** @param {number} label */
export const clusterColour = (label) => (label < 0 ? "#8b93a1" : (CLUSTERS[label] ?? `hsl(${label * 137.5} 55% 52%)`));

// From dark to light, and never as pale or as dark as the card, which is what a gap shows.
const RAMP = [
  [44, 52, 118],
  [42, 104, 158],
  [36, 158, 156],
  [134, 202, 128],
  [246, 218, 98],
];

/** @param {number} level From 0 to 1. */
export function ramp(level) {
  const place = Math.min(Math.max(level, 0), 1) * (RAMP.length - 1);
  const [low = [], high = []] = [RAMP[Math.floor(place)], RAMP[Math.ceil(place)]];
  return [...low.map((channel, index) => channel + ((high[index] ?? 0) - channel) * (place % 1)), 255];
}

/** An image with a pixel for each cell.
 * @param {number} columns
 * @param {number} rows
 * @param {(row: number, column: number) => number[] | null} colour Red, green, blue and alpha, or null for none. */
export function bitmap(columns, rows, colour) {
  const pixels = new ImageData(columns, rows);
  for (let cell = 0; cell < rows * columns; cell++) {
    pixels.data.set(colour(Math.floor(cell / columns), cell % columns) ?? [], 4 * cell);
  }
  const image = new OffscreenCanvas(columns, rows);
  image.getContext("2d")?.putImageData(pixels, 0, 0);
  return image;
}
