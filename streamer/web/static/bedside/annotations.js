// Adding a note, and swapping or naming the fetuses.

import { byId, html, shortcut } from "../shared/dom.js";
import { labelOf } from "../shared/hearts.js";
import { post } from "../shared/link.js";
import { openDialog, submitting } from "./dialog.js";

const MAX_NAME_LENGTH = 32;

/** `currentState` gives the bed's state, or nothing before the first connection. */
export function setUpAnnotations(currentState) {
  byId("note-form").onsubmit = submitting("note", addNote);
  byId("open-note").onclick = () => openDialog("note");
  byId("open-labels").onclick = () => {
    if (!currentState()) return;
    fillLabels(currentState());
    openDialog("labels");
  };
  shortcut("n", () => byId("open-note").hidden || byId("open-note").click());
  shortcut("l", () => byId("open-labels").hidden || byId("open-labels").click());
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
