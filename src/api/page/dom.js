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

/** Settles once no button of a pointer is down. */
let released = Promise.resolve();
window.addEventListener(
  "pointerdown",
  (event) => {
    // A list that opens, or a menu, may keep the release from the page.
    if (event.button !== 0 || event.target instanceof HTMLSelectElement) return;
    const pressed = new AbortController();
    released = new Promise((resolve) => pressed.signal.addEventListener("abort", () => setTimeout(resolve)));
    for (const end of ["pointerup", "pointercancel", "blur"]) {
      window.addEventListener(end, () => pressed.abort(), { signal: pressed.signal });
    }
  },
  true,
);

/** Waits for a click that has begun. If the page moved meanwhile, it would end beside its button. */
export const afterClick = () => released;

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
