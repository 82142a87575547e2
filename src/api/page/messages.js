// The service's messages in the page's own words, and where a failure is told.

import { byId, make } from "./dom.js";

/** The user's text between apostrophes, or else a name between backticks, perhaps with a value. */
const MARKED = /((?<![\p{L}\d])'[^]*?'(?![\p{L}\d])|`[a-z_]+(?:=[^`]*)?`)/u;

/** @param {string} parameter */
const fieldOf = (parameter) => byId("form").querySelector(`[name="${CSS.escape(parameter)}"]`);

/** What the form calls a parameter, and a value of it. Undefined for one that has no field.
 * @param {string} parameter
 * @param {string | null} [value] */
export function labelOf(parameter, value) {
  const field = fieldOf(parameter);
  const texts = [...(field?.parentElement?.childNodes ?? [])].filter((node) => node instanceof Text);
  const label = texts
    .map(({ data }) => data)
    .join("")
    .trim();
  if (!label) return undefined;
  if (field instanceof HTMLInputElement && field.type === "checkbox") return value === "false" ? `${label}: no` : label;
  const options = field instanceof HTMLSelectElement ? [...field.options] : [];
  return value ? `${label}: ${options.find((option) => option.value === value)?.text ?? value}` : label;
}

/** @param {string} detail */
function pieces(detail) {
  return detail.split(MARKED).map((text, place) => {
    const [name, ...value] = place % 2 && text.startsWith("`") ? text.slice(1, -1).split("=") : [];
    return { text, name, value: value.join("=") };
  });
}

/** The parameters that a message names, if the form has them.
 * @param {string} detail */
export const namedIn = (detail) => pieces(detail).flatMap(({ name }) => (name && fieldOf(name) ? name : []));

/** A message in which each parameter has its field's label.
 * @param {string} detail */
export function explain(detail) {
  return pieces(detail).map(({ text, name, value }) => {
    const label = name && labelOf(name, value);
    if (label) return `“${label}”`;
    return name ? make("code", {}, text.slice(1, -1)) : text;
  });
}

/** @param {string} id
 * @param {string} detail */
export const tell = (id, detail) => byId(id).replaceChildren(...explain(detail));

/** @param {string} id
 * @param {unknown} error */
export function sayError(id, error) {
  // An abort only means that the user has moved on.
  if (error instanceof Error && error.name !== "AbortError") tell(id, error.message);
}

/** Runs a button's work once at a time. Unlike `disabled`, this leaves the keyboard's focus on it.
 * @param {HTMLElement} button
 * @param {string} errorId Where a failure is told.
 * @param {() => Promise<void>} work */
export async function busy(button, errorId, work) {
  if (button.getAttribute("aria-disabled")) return;
  button.setAttribute("aria-disabled", "true");
  byId(errorId).replaceChildren();
  await work().catch((error) => sayError(errorId, error));
  button.removeAttribute("aria-disabled");
}
