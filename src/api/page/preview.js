// The preview: each column's kind and first cells, what it is used as, and what is to become of its gaps.
// A new reading changes the rows in place, so that it takes no click, focus or half-typed value from the user.

import { make } from "./dom.js";
import { PagedTable } from "./pager.js";
import { GAPS, USES, assign, bound, endsOf, isIn, isNamed, knowColumns, treatGaps, useOf } from "./roles.js";
import * as settings from "./settings.js";
import * as words from "./words.js";

/** @typedef {import("./roles.js").Column} Column */
/** @typedef {import("./roles.js").Use} Use */
/** @typedef {{column: Column, isText: boolean, isFoundAngle: boolean, row?: Row}} Line */
/** @typedef {ReturnType<typeof settings.facts>} Facts */

/** @type {Record<string, string>} */
const KINDS = { running_total: "running total", code: "codes" };
/** It may be four thousand, or four. */
const AMBIGUOUS = /^\s*[-+]?[1-9]\d{0,2}(,\d{3})+\s*$/;
const BOUND = /^\s*([-+]?(inf|(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?))?\s*$/i;

/** @type {Line[]} */
let lines = [];
/** @type {Facts} */
let facts = settings.facts(undefined, false);

/** The ends that were typed and cannot be sent, by their column's reference. They outlast its row.
 * @type {Map<string, string[]>} */
const unread = new Map();

/** @param {string} typed */
const isUnread = (typed) => AMBIGUOUS.test(typed) || !BOUND.test(typed);

/** @param {[string, string][]} choices Each one's value and words.
 * @param {string} label */
const list = (choices, label) =>
  make("select", { "aria-label": label }, ...choices.map(([value, text]) => make("option", { value }, text)));

/** @param {string | null} cell */
const isWord = (cell) => !/^\s*[-+]?[\d.,]+\s*$/.test(cell ?? "");

class Row {
  #line;
  #kind = make("td", { class: "text soft" });
  #count = make("td", {});
  #first = make("td", { class: "text cells" });
  #use;
  #gaps;
  ends;
  cells;

  /** @param {Line} line */
  constructor(line) {
    const { name } = line.column;
    this.#line = line;
    this.#use = list(
      Object.entries(USES).map(([use, [text = ""]]) => [use, text]),
      `Use ${name} as`,
    );
    this.#gaps = list([["", "filled"], ...Object.entries(GAPS)], `Gaps of ${name}`);
    this.ends = ["Lowest", "Highest"].map((end) => make("input", { "aria-label": `${end} fill of ${name}` }));
    const [use, gaps] = [this.#use, this.#gaps].map((control) => make("td", { class: "text" }, control));
    const ends = this.ends.map((input) => make("td", {}, input));
    const heading = make("th", { scope: "row" }, name);
    this.cells = [heading, this.#kind, use ?? [], this.#count, gaps ?? [], ends, this.#first].flat();

    this.#use.addEventListener("input", () => {
      const use = /** @type {Use} */ (this.#use.value);
      const isNumber = use === "feature" || use === "angle";
      // An angle that is put to another use is no longer found, and needs no word in the list.
      const angles = lines.filter(
        (own) => own.isFoundAngle && (own === line ? isNumber : own.column.role === "feature"),
      );
      assign(
        line.column,
        use,
        angles.map(({ column }) => column.reference),
      );
      if (!isNumber) unread.delete(line.column.reference);
    });
    this.#gaps.addEventListener("input", () => treatGaps(line.column, this.#gaps.value));
    for (const input of this.ends) {
      // With each key, so that a preview which arrives meanwhile keeps what was typed.
      input.addEventListener("input", () => {
        const typed = this.ends.map(({ value }) => value);
        if (typed.some(isUnread)) unread.set(line.column.reference, typed);
        else unread.delete(line.column.reference);
        bound(
          line.column,
          typed.map((end) => (isUnread(end) ? "" : end.replace(",", "."))),
        );
      });
    }
    this.update();
  }

  update() {
    const { column } = this.#line;
    const [use, possible] = [useOf(column), this.#possible()];
    this.#kind.textContent = KINDS[column.kind] ?? column.kind;
    this.#use.value = use;
    // In a list, the parameter `entries` gives each column its use.
    this.#use.hidden = !facts.whole;
    for (const option of this.#use.options) {
      option.disabled = option.value !== use && !possible[/** @type {Use} */ (option.value)];
    }
    this.#count.textContent = column.gaps === null ? "" : words.whole(column.gaps);
    this.#gaps.value = Object.keys(GAPS).find((parameter) => isIn(column, parameter)) ?? "";
    this.#gaps.hidden = !this.#gaps.value && !(facts.auto && facts.whole && column.gaps);
    for (const option of [...this.#gaps.options].slice(2)) option.disabled = column.role !== "feature";

    const { own, inherited } = endsOf(column);
    const typed = unread.get(column.reference) ?? own;
    this.ends.forEach((input, side) => {
      if (input !== document.activeElement) input.value = typed[side] ?? "";
      input.placeholder = inherited[side] || "auto";
      input.hidden = !input.value && !(facts.auto && column.role === "feature");
    });
    const cell = (/** @type {string | null} */ text) =>
      make("span", { class: text === null ? "gap" : "" }, text ?? "gap");
    this.#first.replaceChildren(...column.cells.map(cell));
  }

  /** @returns {Record<Use, boolean>} */
  #possible() {
    const { column, isText } = this.#line;
    // A model has settled the use of the columns that it learnt from, and takes no more.
    const isSettled = !facts.fit && ["feature", "category"].includes(column.role);
    const isOpen = facts.auto && !isSettled;
    const isWords = isOpen && facts.fit && facts.table && facts.rows;
    // The arrow keys choose every option on their way, which must not take a use from another column.
    const isFree = (/** @type {string} */ parameter) => settings.list(parameter).every((item) => isNamed(column, item));
    return {
      feature: facts.fit && !isText,
      angle: isOpen && facts.fit && !isText,
      category: isWords,
      known: isWords && isFree("known"),
      time: isOpen,
      series: isOpen && isFree("series"),
      carried: facts.rows && !isSettled,
    };
  }
}

/** @type {PagedTable<Line>} */
const table = new PagedTable(
  "preview",
  "column",
  ({ column }) => column.name,
  (line) => (line.row = new Row(line)).cells,
);

/** For another file. */
export function forgetPreview() {
  lines = [];
  unread.clear();
  table.reset([], lines);
}

/** @param {SentColumn[]} sent
 * @param {string | null} points
 * @param {Facts} ofJob */
export function showPreview(sent, points, ofJob) {
  const isSame = sent.length === lines.length && sent.every(({ name }, place) => name === lines[place]?.column.name);
  const saysAngles = settings.list("angles").length > 0;
  facts = ofJob;
  lines = sent.map((own, place) => {
    const column = { ...own, place };
    const line = (isSame && lines[place]) || { column, isText: column.cells.every(isWord), isFoundAngle: false };
    line.column = column;
    // A column of text stays known as one while it is used as a category.
    if (column.kind !== "category") line.isText = column.kind === "text";
    if (!saysAngles && column.role === "feature") line.isFoundAngle = column.kind === "angle";
    return line;
  });
  knowColumns(lines.map(({ column }) => column));
  for (const { row } of lines) row?.update();
  const headings = [
    words.capital(words.nouns(points).feature),
    "Kind",
    "Use as",
    "Gaps",
    "They are",
    "Fills from",
    "to",
    "First cells",
  ];
  if (!isSame) table.reset(headings, lines);
}

/** The first bound that cannot be read, if there is one.
 * @param {boolean} isRevealed Whether to turn to its page. */
export function mistake(isRevealed) {
  const line = lines.find(({ column }) => unread.has(column.reference));
  if (line && isRevealed) table.reveal(line);
  const input = line?.row?.ends.find(({ value }) => isUnread(value));
  if (!line || !input) return undefined;
  const typed = input.value.trim();
  const problem = AMBIGUOUS.test(typed)
    ? `may mean ${typed.replace(/,/g, "")} or ${typed.replace(",", ".").replace(/,/g, "")}. Write it with no comma.`
    : "is no number. Write it as 1234.5 is.";
  return { input, error: new Error(`The bound ${typed} of ${line.column.name} ${problem}`) };
}
