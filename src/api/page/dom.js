// Everything on the page is made here from text nodes, so a user's words never become markup.

/** @param {string} id */
export const byId = (id) => typed(id, HTMLElement);

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 */
export function typed(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`The page has no ${kind.name} #${id}.`);
  return found;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {(Node | string)[]} children
 */
export function make(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** Leaves equal text alone, so that a screen reader does not repeat it.
 * @param {string} id
 * @param {string} text */
export function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** @param {Record<string, boolean>} shown Whether each element, by id, is to be seen. */
export function show(shown) {
  for (const [id, visible] of Object.entries(shown)) byId(id).hidden = !visible;
}

/** @param {string} id
 * @param {unknown} error */
export function sayError(id, error) {
  // An abort only means that the user has moved on.
  if (error instanceof Error && error.name !== "AbortError") say(id, error.message);
}

/** Runs a button's work once at a time. Unlike `disabled`, this leaves the keyboard's focus on it.
 * @param {HTMLElement} button
 * @param {string} errorId Where a failure is told.
 * @param {() => Promise<void>} work */
export async function busy(button, errorId, work) {
  if (button.getAttribute("aria-disabled")) return;
  button.setAttribute("aria-disabled", "true");
  say(errorId, "");
  await work().catch((error) => sayError(errorId, error));
  button.removeAttribute("aria-disabled");
}

/** Text kept in the browser. Where storage is forbidden or full, it lasts until a reload.
 * @param {"localStorage" | "sessionStorage"} storage
 * @param {string} name */
export function kept(storage, name) {
  // Two services may share one origin under different prefixes.
  const item = `sssa:${location.pathname}:${name}`;
  /** @type {string | undefined} */
  let unsaved;
  return {
    get() {
      try {
        return unsaved ?? window[storage].getItem(item) ?? "";
      } catch {
        return "";
      }
    },
    /** @param {string} text */
    set(text) {
      try {
        window[storage].setItem(item, text);
        unsaved = undefined;
      } catch {
        unsaved = text;
      }
    },
  };
}

/** A small bar.
 * @param {number} share From 0 to 1. */
export function meter(share) {
  const bar = make("span", { class: "meter" }, make("span", {}));
  bar.style.setProperty("--share", String(Math.min(Math.max(share, 0), 1)));
  return bar;
}
