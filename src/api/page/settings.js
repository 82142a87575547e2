// A new job's parameters. The form's fields are their only store, so what is sent is what is seen.

import { typed } from "./dom.js";

const form = typed("form", HTMLFormElement);
const other = typed("other", HTMLInputElement);
const LISTS = ["ignore", "categories", "numbers", "bounds", "censored", "censored_above", "leave", "angles", "na"];
/** The service writes these into every job. */
const DEFAULTS = new Set(["method=auto", "points=rows", "seed=0"]);

/** @param {string} text */
function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Those that have no field of their own. */
const others = () =>
  (other.value.match(/[^\s&]+/g) ?? []).map((pair) => {
    const [name = "", ...value] = pair.split("=");
    return { pair, name, value: decoded(value.join("=")) };
  });

export function query() {
  const query = new URLSearchParams();
  for (const [name, value] of new FormData(form)) {
    const text = String(value).trim();
    if (text) query.append(name, text);
  }
  // A name with no `=` goes along, so that the service can say what is wrong with it.
  for (const { pair, name, value } of others()) if (!pair.endsWith("=") || value) query.append(name, value);
  return query;
}

/** @param {string} name */
function field(name) {
  const found = form.elements.namedItem(name);
  return found instanceof HTMLInputElement || found instanceof HTMLSelectElement ? found : null;
}

/** @param {string} name
 * @param {string} value Empty to leave the parameter out. */
export function set(name, value) {
  const [own, text] = [field(name), DEFAULTS.has(`${name}=${value}`) ? "" : value];
  const isBox = own instanceof HTMLInputElement && own.type === "checkbox";
  if (isBox) own.checked = text === "true";
  else if (own) own.value = text;
  const rest = others().flatMap((each) => (each.name === name ? [] : each.pair));
  const isHeld = isBox ? own.checked : own !== null;
  if (text && !isHeld) rest.push(`${name}=${text.replace(/[\s&%]/g, encodeURIComponent)}`);
  other.value = rest.join(" ");
}

/** @param {string} name */
export function list(name) {
  const values = query().getAll(name);
  return values.flatMap((value) => value.split(",")).map((item) => item.trim());
}

/** @param {Remedy} remedy */
export function apply({ parameter, value }) {
  if (value === null) return;
  set(parameter, LISTS.includes(parameter) ? [...new Set([...list(parameter), ...value.split(",")])].join() : value);
}

/** @param {Job["params"]} params */
export function restore(params) {
  form.reset();
  for (const [name, value] of Object.entries(params)) if (name !== "model") set(name, String(value));
}

/** What is true of the job, in the words of the fields' `data-when`.
 * @param {string | undefined} format Until it is known, it may be any.
 * @param {boolean} hasModel */
export function facts(format, hasModel) {
  const sent = query();
  const is = (/** @type {string[]} */ ...formats) => format === undefined || formats.includes(format);
  const method = sent.get("method") ?? "auto";
  return {
    csv: is("csv"),
    xlsx: is("xlsx"),
    arrays: is("npz", "mat"),
    lines: is("csv", "xlsx"),
    headed: is("csv", "xlsx", "json"),
    table: is("csv", "xlsx", "json", "parquet", "arrow"),
    rows: sent.get("points") !== "columns",
    whole: !sent.has("entries"),
    series: ["time", "series"].some((name) => sent.has(name)) || sent.get("ordered") === "true",
    fit: !hasModel,
    auto: method === "auto",
    robust: ["auto", "sssa", "ssc_ewzf", "mc_ssc"].includes(method),
    affine: ["sssa", "ssc_ewzf", "mc_ssc", "ssc_lifting"].includes(method),
  };
}

/** Shows the fields that apply. One that has a value stays in sight, since it is sent.
 * @param {Record<string, boolean>} facts */
export function offer(facts) {
  const sent = query();
  for (const label of form.querySelectorAll("label")) {
    const applies = label.dataset.when?.split(" ").every((fact) => facts[fact]) ?? true;
    label.hidden = !applies && !sent.has(label.control?.getAttribute("name") ?? "") && !label.matches(":focus-within");
  }
}

/** Whether a field in this part of the form has a value.
 * @param {HTMLElement} part */
export const hasAnyIn = (part) => [...query().keys()].some((name) => part.contains(field(name) ?? other));

/** Brings a parameter's field into sight, and returns it.
 * @param {string} name */
export function reveal(name) {
  const own = field(name) ?? other;
  own.closest("details")?.setAttribute("open", "");
  own.closest("label")?.removeAttribute("hidden");
  return own;
}

/** Puts the cursor where a parameter's value goes.
 * @param {string} name */
export function ask(name) {
  if (!field(name)) {
    const value = query().get(name) ?? "";
    set(name, "");
    other.value = `${other.value} ${name}=${value}`.trim();
  }
  reveal(name).focus();
}

// An earlier job's `false` waits among the other parameters, and yields once its box is ticked.
form.addEventListener("input", ({ target }) => {
  if (target instanceof HTMLInputElement && target.checked) set(target.name, "true");
});
