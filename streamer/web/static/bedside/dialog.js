// What the dialogs share. None is modal: an alarm must stay in view and in reach.

import { byId } from "../shared/dom.js";

export const closeDialogs = () => document.querySelector("dialog[open]")?.close();

/** Shows `#<name>-dialog`, in place of any other. */
export function openDialog(name) {
  const element = byId(`${name}-dialog`);
  closeDialogs();
  showError(name, "");
  element.querySelector("[data-close]").onclick = () => element.close();
  element.onkeydown = (event) => {
    if (event.key === "Escape") element.close();
  };
  element.show();
}

export function showError(name, text) {
  byId(`${name}-dialog`).querySelector(".error").textContent = text;
}

/** An event handler. The dialog closes once the service has taken the action; if not, it says why. */
export function submitting(name, act) {
  let busy = false; // a double tap must not act twice
  return async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    try {
      await act();
      byId(`${name}-dialog`).close();
    } catch (error) {
      showError(name, `Not done: ${error.message}`);
    }
    busy = false;
  };
}
