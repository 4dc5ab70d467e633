// Elements are built from nodes, never from markup, so that text from a user or a bed stays text.

export const DASH = "–";

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) setAttribute(element, name, value);
  element.append(...children);
  return element;
}

/** Sets an attribute, or removes it for a missing value. Like setText, it leaves alone what is the same. */
export function setAttribute(element, name, value) {
  if (value == null) element.removeAttribute(name);
  else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const shown = new WeakMap();

/** Rebuilds an element's children only when `content` differs, which spares focus and screen readers. */
export function rebuild(element, content, build) {
  const signature = JSON.stringify(content);
  if (shown.get(element) === signature) return;
  shown.set(element, signature);
  element.replaceChildren(...build(content));
}

export const rounded = (value, digits = 0) => (Number.isFinite(value) ? value.toFixed(digits) : DASH);

/** Runs `act` on a plain key press that is not typing. */
export function shortcut(key, act) {
  addEventListener("keydown", (event) => {
    const typing = event.target.matches?.("input:not([type=range]), dialog *");
    const modified = event.ctrlKey || event.metaKey || event.altKey || event.repeat;
    if (event.key.toLowerCase() !== key || typing || modified) return;
    event.preventDefault();
    act();
  });
}
