// Figures and states, in plain words.

/** @param {number} number */
export const whole = (number) => Math.round(number).toLocaleString("en");

/** @param {number} number
 * @param {string} noun */
export const count = (number, noun) => `${whole(number)} ${noun}${Math.round(number) === 1 ? "" : "s"}`;

/** @param {number} number
 * @param {number} digits */
export function rounded(number, digits) {
  const short = Number(number.toPrecision(digits));
  return short !== 0 && (Math.abs(short) < 1e-4 || Math.abs(short) >= 1e12) ? short.toExponential() : String(short);
}

/** The user's own value keeps every digit. A fill keeps six, or all before the point.
 * @param {number} number
 * @param {boolean} isFilled */
export const value = (number, isFilled) =>
  isFilled && Math.abs(number) < 1e6 ? rounded(number, 6) : String(isFilled ? Math.round(number) : number);

/** Never 0% or 100% for a share that is neither.
 * @param {number} share */
export function percent(share) {
  if (share > 0 && share < 0.005) return "< 1%";
  return share >= 0.995 && share < 1 ? "> 99%" : `${whole(100 * share)}%`;
}

/** An error in a column's own terms.
 * @param {{levels: number | null}} column
 * @param {number} size */
export const error = ({ levels }, size) => (levels === null ? `±${rounded(size, 3)}` : `${percent(size)} wrong`);

/** Of the items from `start` up to `end`, counted from 0.
 * @param {number} start
 * @param {number} end
 * @param {number} total */
export const range = (start, end, total) => (total ? `${whole(start + 1)}–${whole(end)} of ${whole(total)}` : "None");

/** @param {string} text
 * @param {number} most Characters. */
export const cut = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

/** @param {string[]} names
 * @param {number} most */
export function listed(names, most) {
  const shown = names.slice(0, most).map((name) => `“${cut(name, 40)}”`);
  return shown.join(", ") + (names.length > most ? ` and ${whole(names.length - most)} more` : "");
}

/** @param {string} text */
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 0.01) return "< 0.01 s";
  return seconds < 99.5 ? `${rounded(seconds, 2)} s` : `${whole(seconds / 60)} min`;
}

/** @param {string} time */
export const moment = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

/** What a point and a feature are in the user's file.
 * @param {string | null | undefined} points */
export const nouns = (points) =>
  points === "columns" ? { point: "column", feature: "row" } : { point: "row", feature: "column" };

/** @param {Input} input
 * @param {string | null | undefined} points */
export const size = (input, points) =>
  input.matrix
    ? `${count(input.points, "line")} of a matrix of ${whole(input.matrix.rows)} × ${whole(input.matrix.columns)}`
    : `${count(input.points, nouns(points).point)} of ${count(input.features, "value")}`;

/** @param {Input} input */
export const gaps = (input) => Math.round(input.missing * input.points * input.features);

/** @param {Input} input */
export const gapShare = (input) => `${rounded(100 * input.missing, input.missing > 0.99 ? 4 : 2)}%`;

/** @param {number} label */
export const cluster = (label) => (label < 0 ? "No cluster" : `Cluster ${label}`);

/** @param {Job} job */
export const hasEnded = (job) => job.status !== "queued" && job.status !== "running";

/** @param {Job} job */
export function status(job) {
  if (job.cancel_requested && !hasEnded(job)) return "Stopping";
  const words = { queued: "Waiting", running: "Running", succeeded: "Done", failed: "Failed", cancelled: "Cancelled" };
  return words[job.status];
}

/** How a file was read.
 * @param {Inspection} inspection
 * @param {string | null} points */
export function reading({ input, columns }, points) {
  const ofWords = columns.reduce((sum, column) => sum + (column.role === "category" ? (column.gaps ?? 0) : 0), 0);
  const found = [
    gaps(input) && `${count(gaps(input), "gap")} (${gapShare(input)})`,
    ofWords && `${count(ofWords, "gap")} among the categories`,
  ];
  const carried = columns.flatMap(({ name, role }) => (role === "carried" ? name : []));
  const choices = [
    input.format === "csv" ? `${input.separator ?? "comma"}-separated text` : input.format,
    input.sheet && `sheet “${input.sheet}”`,
    input.variable && `variable “${input.variable}”`,
    input.encoding?.toLowerCase() !== "utf-8" && input.encoding,
    input.decimal === "comma" && "decimal commas",
    input.skip_lines && `${count(input.skip_lines, "line")} skipped at the top`,
    input.header !== undefined && (input.header ? "names in the first row" : "no row of names"),
  ];
  return [
    `${size(input, points)}, with ${found.filter(Boolean).join(" and ") || "no gaps"}.`,
    `Read as ${choices.filter(Boolean).join(", ")}.`,
    carried.length && !input.matrix ? `Left out of the fit: ${listed(carried, 8)}.` : "",
  ].join(" ");
}
