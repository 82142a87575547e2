// A list of warnings, each with a button for every change of parameter that it offers.

import { byId, make } from "./dom.js";
import { explain } from "./messages.js";
import * as words from "./words.js";

/** @param {string} id
 * @param {Remark[]} warnings
 * @param {(remedy: Remedy) => string} label
 * @param {(remedy: Remedy, button: HTMLElement) => void} take */
export function listWarnings(id, warnings, label, take) {
  const [list, shown] = [byId(id), JSON.stringify(warnings)];
  // Making it again would take the focus from its buttons.
  if (list.dataset.shown === shown && list.childElementCount === warnings.length) return;
  list.dataset.shown = shown;
  /** @param {Remedy} remedy */
  const offer = (remedy) => {
    const button = make("button", { type: "button", class: "small" }, label(remedy));
    button.addEventListener("click", () => take(remedy, button));
    return button;
  };
  /** @param {Remark} warning */
  const entry = ({ detail, remedies = [] }) => {
    const text = make("p", {}, ...explain(detail));
    return make("li", {}, text, remedies.length ? make("div", { class: "buttons" }, ...remedies.map(offer)) : "");
  };
  list.replaceChildren(...warnings.map(entry));
}

/** Such as `with time=date`.
 * @param {Remedy} remedy */
export function change({ parameter, value }) {
  if (value === null) return `with ${parameter}=…`;
  return value ? `with ${parameter}=${words.cut(value, 30)}` : `without ${parameter}`;
}
