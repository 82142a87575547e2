// What the parameters say of one column, and how a choice for it changes them.

import * as settings from "./settings.js";

/** @typedef {SentColumn & {place: number}} Column */
/** @typedef {keyof typeof USES} Use */

/** Each use's words, and the parameter that gives it. */
export const USES = {
  feature: ["Number", "numbers"],
  angle: ["Angle", "angles"],
  category: ["Category", "categories"],
  known: ["Known labels", "known"],
  time: ["Time", "time"],
  series: ["Series", "series"],
  carried: ["Ignore", "ignore"],
};

/** The words for what becomes of a column's gaps, by the parameter that says so. */
export const GAPS = { leave: "left empty", censored: "below a limit", censored_above: "above a limit" };

/** The parameters that a column's own controls set. */
export const OF_COLUMNS = [...Object.values(USES).map(([, parameter]) => parameter), ...Object.keys(GAPS), "bounds"];

/** The kinds of column that are features unless they are given another use. */
const NUMBERS = ["number", "angle", "running_total"];

/** The file's.
 * @type {Column[]} */
let all = [];
let names = new Set([""]);

/** @param {Column[]} columns */
export function knowColumns(columns) {
  [all, names] = [columns, new Set(columns.map(({ name }) => name.trim()))];
}

/** Whether an item of a parameter names this column alone. As in the service, a name wins over a number or a pattern.
 * @param {Column} column
 * @param {string} item */
export const isNamed = (column, item) =>
  item === column.reference || (!names.has(item) && item === String(column.place + 1));

/** Whether it stands for this column among others.
 * @param {Column} column
 * @param {string} parameter
 * @param {string} item */
function covers({ name, role, reference }, parameter, item) {
  if (parameter.startsWith("censored") && role !== "feature") return false;
  if (parameter.startsWith("censored") && item.toLowerCase() === "all") return true;
  if (names.has(item)) return item === name.trim() && item !== reference;
  const pieces = item.split("*").map((piece) => piece.replace(/[^\w\s]/g, "\\$&"));
  return pieces.length > 1 && new RegExp(`^${pieces.join("[^]*")}$`).test(name.trim());
}

/** @param {Column} column
 * @param {string} parameter */
export const isIn = (column, parameter) =>
  settings.list(parameter).some((item) => isNamed(column, item) || covers(column, parameter, item));

/** @param {Column} column
 * @returns {Use} */
export function useOf(column) {
  if (column.role === "feature" && column.kind === "angle") return "angle";
  return column.role === "category" && isIn(column, "known") ? "known" : column.role;
}

/** Names a column in a parameter, or takes it out. A pattern that has it gives way to the others that it matches.
 * @param {Column} column
 * @param {string} parameter
 * @param {boolean} isWanted */
function include(column, parameter, isWanted) {
  if (isIn(column, parameter) === isWanted) return;
  const others = settings.list(parameter).flatMap((item) => {
    if (isNamed(column, item) || item === "none") return [];
    if (!covers(column, parameter, item)) return item;
    return all.filter((own) => own.place !== column.place && covers(own, parameter, item)).map((own) => own.reference);
  });
  settings.set(parameter, [...others, ...(isWanted ? [column.reference] : [])].join());
}

/** Names the column in the parameter of its use, and in no other.
 * @param {Column} column
 * @param {Use} use
 * @param {string[]} angles The columns that are taken for angles if nothing is said. */
export function assign(column, use, angles) {
  const isNumber = use === "feature" || use === "angle";
  include(column, "numbers", isNumber && (isIn(column, "numbers") || !NUMBERS.includes(column.kind)));
  for (const other of /** @type {const} */ (["category", "known", "time", "series", "carried"])) {
    include(column, USES[other][1] ?? "", other === use);
  }
  // The list takes the place of what was found, so it starts from that.
  if (settings.list("angles").length === 0) settings.set("angles", angles.join());
  include(column, "angles", use === "angle");
  const named = settings.list("angles").filter((item) => item !== "none");
  settings.set("angles", named.toSorted().join() === angles.toSorted().join() ? "" : named.join() || "none");
  if (isNumber) return;
  bound(column, []);
  if (use !== "category" || !isIn(column, "leave")) treatGaps(column, "");
}

/** @param {Column} column
 * @param {string} chosen One of `GAPS`, or nothing to have them filled as usual. */
export function treatGaps(column, chosen) {
  for (const parameter of Object.keys(GAPS)) include(column, parameter, parameter === chosen);
}

/** Takes a remedy. The columns that it sets aside can have no rules for their fills.
 * @param {Remedy} remedy */
export function applyRemedy(remedy) {
  const aside = ["ignore", "time"].includes(remedy.parameter) ? (remedy.value?.split(",") ?? []) : [];
  for (const parameter of aside.length ? ["numbers", "angles", "bounds", ...Object.keys(GAPS)] : []) {
    const isKept = (/** @type {string} */ item) => !aside.includes(parameter === "bounds" ? parts(item).name : item);
    settings.set(parameter, settings.list(parameter).filter(isKept).join());
  }
  settings.apply(remedy);
}

/** A name may hold colons, so the ends are taken from the right.
 * @param {string} item */
function parts(item) {
  const pieces = item.split(":");
  return { name: pieces.slice(0, -2).join(":"), ends: pieces.slice(-2) };
}

/** The ends that a column has by its own item, and those that it has by a pattern.
 * @param {Column} column */
export function endsOf(column) {
  const all = settings.list("bounds").map(parts);
  const shared = all.filter(({ name }) => covers(column, "bounds", name));
  const inherited = shared.find(({ name }) => name !== "*") ?? shared[0];
  return { own: all.find(({ name }) => isNamed(column, name))?.ends ?? ["", ""], inherited: inherited?.ends ?? [] };
}

/** @param {Column} column
 * @param {string[]} ends */
export function bound(column, ends) {
  const others = settings.list("bounds").filter((item) => !isNamed(column, parts(item).name));
  const own = ends.some((end) => end.trim()) ? [[column.reference, ...ends].join(":")] : [];
  settings.set("bounds", [...others, ...own].join());
}
