// A new job's parameters. The form's fields are their only store, so what is sent is what is seen.

import { byId, typed } from "./dom.js";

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

/** Puts the cursor where a parameter's value goes.
 * @param {string} name */
export function ask(name) {
  if (!field(name)) {
    const value = query().get(name) ?? "";
    set(name, "");
    other.value = `${other.value} ${name}=${value}`.trim();
  }
  const own = field(name) ?? other;
  if (byId("reading-options").contains(own)) byId("reading-options").setAttribute("open", "");
  own.focus();
}
