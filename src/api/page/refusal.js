// Why the form's job would be refused. It stands by the control that can mend it, or offers the ways to read the file.

import { Problem } from "./api.js";
import { byId, make, show } from "./dom.js";
import { labelOf, namedIn, tell } from "./messages.js";
import { OF_COLUMNS } from "./roles.js";
import * as settings from "./settings.js";

const [box, text, choices] = [byId("refusal"), byId("refusal-text"), byId("choices")];
const cell = make("td", { colspan: "99" });
const row = make("tr", {}, cell);

/** The last one, which keeps its place if it comes again.
 * @type {{detail: string, control: HTMLElement | null} | undefined} */
let last;

export function clearRefusal() {
  last?.control?.removeAttribute("aria-describedby");
  byId("file-name").after(box);
  row.remove();
  text.replaceChildren();
  box.hidden = true;
}

/** Clears it if it is about this control, whose value is being changed.
 * @param {EventTarget | null} control */
export function clearRefusalOf(control) {
  if (control instanceof HTMLElement && box.id === control.getAttribute("aria-describedby")) clearRefusal();
}

/** @param {string} detail
 * @param {HTMLElement | null} cause */
function controlFor(detail, cause) {
  const named = namedIn(detail);
  const control = last?.detail === detail ? last.control : cause;
  const own = control?.closest("tr") ? OF_COLUMNS : [control?.getAttribute("name")];
  if (named.length === 0) return control?.isConnected ? control : null;
  return control?.isConnected && named.some((name) => own.includes(name)) ? control : settings.reveal(named[0] ?? "");
}

/** @param {Error} error
 * @param {HTMLElement | null} cause The control that was used last.
 * @param {(remedy: Remedy) => void} choose */
export function showRefusal(error, cause, choose) {
  clearRefusal();
  const remedies = error instanceof Problem ? error.remedies : [];
  const control = remedies.length ? null : controlFor(error.message, cause);
  const line = control?.closest("tr");
  if (line) {
    cell.append(box);
    line.after(row);
  } else {
    control?.closest("details")?.setAttribute("open", "");
    (control?.closest(".start") ?? control?.closest("label"))?.after(box);
  }
  control?.setAttribute("aria-describedby", box.id);
  last = { detail: error.message, control };

  /** @param {Remedy} remedy */
  const offer = (remedy) => {
    const button = make("button", { type: "button" }, labelOf(remedy.parameter, remedy.value) ?? "");
    button.addEventListener("click", () => choose(remedy));
    return button;
  };
  choices.replaceChildren(...remedies.map(offer));
  box.classList.toggle("bad", remedies.length === 0);
  show({ refusal: true, choices: remedies.length > 0 });
  tell(text.id, error.message);
  box.scrollIntoView({ block: "nearest" });
}
