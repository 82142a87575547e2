// A table that shows a page of its rows at a time, so that thousands cost no more than a dozen.

import { byId, make } from "./dom.js";
import * as words from "./words.js";

export const PAGE = 12;

/** @template {object} Item */
export class PagedTable {
  /** @type {Item[]} */
  #items = [];
  #start = 0;
  /** A row is made once, so that what is typed or open in it stays.
   * @type {WeakMap<Item, HTMLElement>} */
  #rows = new WeakMap();
  #filter;
  #cells;
  #name;
  #head = make("tr", {});
  #body = make("tbody", {});
  #range = make("span", { class: "soft", role: "status" });
  #previous = make("button", { type: "button", class: "small" }, "Previous");
  #next = make("button", { type: "button", class: "small" }, "Next");
  #controls;

  /** @param {string} id The element to fill.
   * @param {string} noun What a row is.
   * @param {(item: Item) => string} name What a search looks in.
   * @param {(item: Item) => HTMLElement[]} cells */
  constructor(id, noun, name, cells) {
    this.#name = name;
    this.#cells = cells;
    this.#filter = make("input", { type: "search", "aria-label": `Find a ${noun}`, placeholder: `Find a ${noun}` });
    this.#filter.addEventListener("input", () => this.#turnTo(0));
    // Inside a form, Enter would send it.
    this.#filter.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
    this.#previous.addEventListener("click", () => this.#turnTo(this.#start - PAGE));
    this.#next.addEventListener("click", () => this.#turnTo(this.#start + PAGE));
    const buttons = make("span", { class: "buttons" }, this.#range, this.#previous, this.#next);
    this.#controls = make("div", { class: "under" }, this.#filter, buttons);
    const table = make("table", {}, make("thead", {}, this.#head), this.#body);
    const frame = make("div", { class: "scroll", tabindex: "0", role: "group", "aria-label": `The ${noun}s` }, table);
    byId(id).replaceChildren(frame, this.#controls);
  }

  /** Shows these from the start, with no search.
   * @param {string[]} headings
   * @param {Item[]} items */
  reset(headings, items) {
    [this.#start, this.#filter.value] = [0, ""];
    this.#head.replaceChildren(...headings.map((heading) => make("th", { scope: "col" }, heading)));
    this.#items = items;
    this.#turnTo(0);
  }

  /** Turns to an item's page, unless it is in sight.
   * @param {Item} item */
  reveal(item) {
    if (this.#rows.get(item)?.isConnected) return;
    this.#filter.value = "";
    this.#turnTo(PAGE * Math.floor(this.#items.indexOf(item) / PAGE));
  }

  /** @param {Item} item */
  #row(item) {
    const row = this.#rows.get(item) ?? make("tr", {}, ...this.#cells(item));
    this.#rows.set(item, row);
    return row;
  }

  /** @param {number} start */
  #turnTo(start) {
    const sought = this.#filter.value.trim().toLowerCase();
    const found = this.#items.filter((item) => this.#name(item).toLowerCase().includes(sought));
    this.#start = Math.max(0, Math.min(start, PAGE * (Math.ceil(found.length / PAGE) - 1)));
    const shown = found.slice(this.#start, this.#start + PAGE);
    const end = this.#start + shown.length;
    this.#body.replaceChildren(...shown.map((item) => this.#row(item)));
    this.#range.textContent = words.range(this.#start, end, found.length);
    this.#previous.setAttribute("aria-disabled", String(this.#start === 0));
    this.#next.setAttribute("aria-disabled", String(end === found.length));
    this.#controls.hidden = this.#items.length <= PAGE;
  }
}
