// Adding a note, and swapping or naming the fetuses.

import { byId, html, shortcut } from "../shared/dom.js";
import { labelOf } from "../shared/hearts.js";
import { post } from "../shared/link.js";

const MAX_NAME_LENGTH = 32;

/** `currentState` gives the bed's state, or nothing before the first connection. */
export function setUpDialogs(currentState) {
  dialog("note", "n", () => (byId("note-form").onsubmit = submitting("note", addNote)));
  dialog("labels", "l", () => currentState() && fillLabels(currentState()));
}

function dialog(name, key, prepare) {
  const element = byId(`${name}-dialog`);
  const open = () => {
    document.querySelector("dialog[open]")?.close();
    element.querySelector(".error").textContent = "";
    prepare();
    element.show();
  };
  byId(`open-${name}`).onclick = open;
  shortcut(key, open);
  element.querySelector("[data-close]").onclick = () => element.close();
  element.onkeydown = (event) => {
    if (event.key === "Escape") element.close();
  };
}

/** The dialog closes once the service has taken the action; if not, it says why and keeps the text. */
function submitting(name, act) {
  const element = byId(`${name}-dialog`);
  let busy = false; // a double tap must not swap twice
  return async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    try {
      await act();
      element.close();
    } catch (error) {
      element.querySelector(".error").textContent = `Not done: ${error.message}`;
    }
    busy = false;
  };
}

async function addNote() {
  await post("note", { text: byId("note-text").value });
  byId("note-text").value = "";
}

function fillLabels({ fetuses, identity }) {
  const inputs = fetuses.map((heart) =>
    html("input", {
      value: identity.names[heart],
      maxlength: MAX_NAME_LENGTH,
      "aria-label": `Name of ${heart}`,
    }),
  );
  const row = (heart, i) =>
    html("label", { "data-heart": heart }, html("span", { class: "heart-label" }, labelOf(heart)), inputs[i]);
  byId("names").replaceChildren(...fetuses.map(row));
  byId("labels-form").onsubmit = submitting("labels", async () => {
    for (const [i, heart] of fetuses.entries()) await post("name", { heart, name: inputs[i].value.trim() });
  });

  const swapButton = (first, second) => {
    const button = html("button", { type: "button" }, `Swap ${first} and ${second}`);
    button.onclick = submitting("labels", () => post("swap", { first, second }));
    return button;
  };
  byId("swaps").replaceChildren(
    ...fetuses.flatMap((first, i) => fetuses.slice(i + 1).map((second) => swapButton(first, second))),
  );
}
