// The preview: each column's first cells, what it is used as, and the ends that its fills stay within.

import { make } from "./dom.js";
import { PagedTable } from "./pager.js";
import * as settings from "./settings.js";
import * as words from "./words.js";

/** @typedef {SentColumn & {place: number}} Column */

/** Each role's words, and the parameter that gives it. */
const ROLES = {
  feature: ["Number", "numbers"],
  category: ["Category", "categories"],
  time: ["Time", "time"],
  series: ["Series", "series"],
  carried: ["Ignore", "ignore"],
};

/** The kinds of column that are features unless they are given another role. */
const NUMBERS = ["number", "angle", "running_total"];

export class Roles {
  /** The columns that hold text, even while they are used as categories.
   * @type {Set<string>} */
  #texts = new Set();
  #noun = "column";
  #isNew = true;
  #isTable = true;
  #changed;
  /** @type {PagedTable<Column>} */
  #table = new PagedTable(
    "preview",
    "column",
    ({ name }) => name,
    (column) => this.#cells(column),
  );

  /** @param {() => void} changed */
  constructor(changed) {
    this.#changed = changed;
  }

  /** For another file. */
  forget() {
    this.#texts.clear();
    this.#isNew = true;
  }

  /** @param {Inspection} inspection
   * @param {string | null} points */
  show({ input, columns: sent }, points) {
    this.#isTable = !["npy", "npz", "mat", "raw"].includes(input.format);
    const [columns, noun] = [sent.map((column, place) => ({ ...column, place })), words.nouns(points).feature];
    for (const { kind, reference } of columns) {
      if (kind === "text") this.#texts.add(reference);
      else if (kind !== "category") this.#texts.delete(reference);
    }
    const isNew = this.#isNew || noun !== this.#noun;
    [this.#isNew, this.#noun] = [false, noun];
    if (isNew) this.#table.reset([words.capital(noun), "Use as", "Fills from", "to", "Gaps", "First cells"], columns);
    else this.#table.update(columns);
  }

  /** @param {Column} column */
  #cells(column) {
    const { name, role, gaps } = column;
    /** @param {string | null} text */
    const cell = (text) => {
      if (text === null) return make("span", { class: "gap" }, "gap");
      return make("span", {}, gaps === null ? text : words.rounded(Number(text), 7));
    };
    return [
      make("th", { scope: "row", title: name }, name),
      make("td", { class: "text" }, this.#chooser(column)),
      ...[0, 1].map((side) => make("td", {}, role === "feature" ? this.#end(column, side) : "")),
      make("td", {}, gaps === null ? "" : words.whole(gaps)),
      make("td", { class: "text cells" }, ...column.cells.map(cell)),
    ];
  }

  /** @param {Column} column */
  #chooser(column) {
    // The arrow keys choose every option on their way, which must not take a role from another column.
    const isPossible = {
      feature: !this.#texts.has(column.reference),
      category: this.#noun === "column" && this.#isTable,
      time: true,
      series: settings.list("series").every((item) => isNamed(column, item)),
      carried: this.#noun === "column",
    };
    const options = /** @type {SentColumn["role"][]} */ (Object.keys(ROLES)).map((role) => {
      const option = make("option", { value: role }, ROLES[role][0] ?? "");
      option.disabled = role !== column.role && !isPossible[role];
      return option;
    });
    const select = make("select", { id: `role-${column.place}`, "aria-label": `Use ${column.name} as` }, ...options);
    select.value = column.role;
    select.addEventListener("change", () => {
      column.role = /** @type {SentColumn["role"]} */ (select.value);
      assign(column);
      this.#changed();
    });
    return select;
  }

  /** @param {Column} column
   * @param {number} side 0 for the low end, and 1 for the high. */
  #end(column, side) {
    const label = `${side ? "Highest" : "Lowest"} fill of ${column.name}`;
    const placeholder = ends((name) => name === "*")[side] || "auto";
    const input = make("input", { id: `end-${side}-${column.place}`, "aria-label": label, placeholder });
    const own = () => ends((name) => isNamed(column, name));
    input.value = own()[side] ?? "";
    // With each key, so that a preview which arrives meanwhile keeps what was typed.
    input.addEventListener("input", () => {
      const isAmbiguous = /^\s*-?[1-9]\d{0,2}(,\d{3})+\s*$/.test(input.value);
      input.setCustomValidity(isAmbiguous ? "Write it with no comma, or with a decimal point." : "");
      bound(column, own().with(side, isAmbiguous ? "" : input.value.replace(/,/g, ".")));
    });
    input.addEventListener("change", () => input.reportValidity() && this.#changed());
    return input;
  }
}

/** Whether an item of a parameter names this column.
 * @param {Column} column
 * @param {string} item */
const isNamed = (column, item) =>
  item === column.reference || (/^\D/.test(column.reference) && item === String(column.place + 1));

/** Names the column in the parameter of its role, and in no other.
 * @param {Column} column */
function assign(column) {
  for (const [role, [, parameter = ""]] of Object.entries(ROLES)) {
    const others = settings.list(parameter).filter((item) => !isNamed(column, item));
    const isSingle = role === "series";
    const isUnsaid = role !== column.role || (role === "feature" && NUMBERS.includes(column.kind));
    settings.set(parameter, (isUnsaid ? others : [...(isSingle ? [] : others), column.reference]).join());
  }
  if (column.role !== "feature") bound(column, []);
}

/** A name may hold colons, so the ends are taken from the right.
 * @param {string} item */
function parts(item) {
  const pieces = item.split(":");
  return { name: pieces.slice(0, -2).join(":"), ends: pieces.slice(-2) };
}

/** @param {(name: string) => boolean} isWanted */
function ends(isWanted) {
  const all = settings.list("bounds").map(parts);
  return all.find(({ name }) => isWanted(name))?.ends ?? ["", ""];
}

/** @param {Column} column
 * @param {string[]} ends */
function bound(column, ends) {
  const others = settings.list("bounds").filter((item) => !isNamed(column, parts(item).name));
  const own = ends.some((end) => end.trim()) ? [[column.reference, ...ends].join(":")] : [];
  settings.set("bounds", [...others, ...own].join());
}
