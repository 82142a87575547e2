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
  return short !== 0 && (Math.abs(short) < 1e-4 || Math.abs(short) >= 1e7) ? short.toExponential() : String(short);
}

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
  `${count(input.points, nouns(points).point)} of ${count(input.features, "value")}`;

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
 * @param {Input} input
 * @param {string | null} points */
export function reading(input, points) {
  const carried = (input.columns_carried ?? []).filter((name) => !input.categories?.includes(name));
  const choices = [
    input.format === "csv" ? `${input.separator ?? "comma"}-separated text` : input.format,
    input.sheet && `sheet “${input.sheet}”`,
    input.variable && `variable “${input.variable}”`,
    input.encoding?.toLowerCase() !== "utf-8" && input.encoding,
    input.decimal === "comma" && "decimal commas",
    input.skip_lines && `${count(input.skip_lines, "line")} skipped at the top`,
    input.header !== undefined && (input.header ? "names in the first row" : "no row of names"),
  ];
  const names = carried.slice(0, 8).map((name) => `“${name}”`);
  if (carried.length > 8) names.push(`and ${whole(carried.length - 8)} more`);
  return [
    `${size(input, points)}, with ${gaps(input) ? `${count(gaps(input), "gap")} (${gapShare(input)})` : "no gaps"}.`,
    `Read as ${choices.filter(Boolean).join(", ")}.`,
    carried.length ? `Left out of the fit: ${names.join(", ")}.` : "",
  ].join(" ");
}
