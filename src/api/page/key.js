// The bearer key, asked for when the server wants one. A change of it is told as the event `ownerchange`.

import { byId, kept, say, show, typed } from "./dom.js";

export const key = kept("sessionStorage", "key");
const dialog = typed("key-dialog", HTMLDialogElement);
const field = typed("key", HTMLInputElement);

/** The key under which the page got what it shows.
 * @type {string | undefined} */
let accepted;

/** @param {string} sent */
export function noteAccepted(sent) {
  if (sent === key.get()) accepted = sent;
}

/** Resolves to whether a key was given. Requests that are refused together share one question.
 * @param {string} complaint
 * @returns {Promise<boolean>} */
export function askForKey(complaint) {
  if (!dialog.open) {
    say("key-error", complaint);
    field.value = dialog.returnValue = "";
    show({ "key-change": true });
    dialog.showModal();
  }
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "given"), { once: true });
  });
}

byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  key.set(field.value.trim());
  dialog.close("given");
  if (accepted === undefined || accepted === key.get()) return;
  accepted = undefined;
  window.dispatchEvent(new Event("ownerchange"));
});
byId("key-change").addEventListener("click", () => {
  // Whatever was refused for want of a key is then asked for again.
  accepted ??= "";
  askForKey("");
});
show({ "key-change": key.get() !== "" });
