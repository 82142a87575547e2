// The bearer key, asked for when the server wants one.

import { byId, kept, say, show, typed } from "./dom.js";

export const key = kept("sessionStorage", "key");
const dialog = typed("key-dialog", HTMLDialogElement);
const field = typed("key", HTMLInputElement);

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
});
byId("key-change").addEventListener("click", async () => {
  // Nothing of the last owner's may stay on the screen.
  if (await askForKey("")) location.reload();
});
show({ "key-change": key.get() !== "" });
