// The set-up view: each lead's contact, noise and mains, and how clearly each heart is seen.

import { byId, DASH, html, rebuild, setText } from "../shared/dom.js";
import { displayOrder, labelOf } from "../shared/hearts.js";
import { amplitudeLabel } from "./canvas.js";

const MAX_AGE_S = 25; // the figures of settled leads come every 10 s
const MAX_IN_ORDER = 8; // of more channels than this, the worst are listed first
const FULL_BAR_MEDIANS = 4; // a bar compares a lead with the others, so that the odd one stands out
const CLEAR_QUALITY = 0.625; // three of the four bars beside the rate
const CONTACTS = { off: "✕ Off", poor: "△ Poor", good: "✓ Good" }; // the worst first

export function setupView(state) {
  const { hearts, channels, unit } = state.bed;
  return () => {
    const leads = state.latest("lead_quality", undefined, MAX_AGE_S);
    const qualities = displayOrder(hearts).map((heart) => [
      heart,
      state.live ? state.rates.quality[heart] : null,
    ]);
    setText(byId("mains-heading"), leads?.mains_hz ? `Mains, ${leads.mains_hz} Hz` : "Mains");
    rebuild(byId("setup-leads"), [channels, leads], () => leadRows(channels, unit, leads));
    rebuild(byId("setup-hearts"), qualities, () => qualities.map(heartItem));
    setText(byId("setup-advice"), leads ? adviceOn(channels, unit, leads) : "");
  };
}

function leadRows(channels, unit, leads) {
  const rank = (i) => Object.keys(CONTACTS).indexOf(leads?.contact[i]);
  const order = [...channels.keys()];
  if (channels.length > MAX_IN_ORDER) order.sort((a, b) => rank(a) - rank(b));
  const [noise, mains] = [leads?.noise, leads?.mains].map((levels) => levelCells(levels ?? [], unit));
  return order.map((i) => {
    const contact = leads?.contact[i];
    const marked = contact && contact !== "good" ? { class: "alarm", "data-priority": "low" } : {};
    const name = html("th", { class: "clipped" }, channels[i]);
    return html("tr", {}, name, html("td", marked, CONTACTS[contact] ?? DASH), noise(i), mains(i));
  });
}

/** A function from a channel's index to its cell. */
function levelCells(levels, unit) {
  const known = levels.filter(Number.isFinite).sort((a, b) => a - b);
  const max = FULL_BAR_MEDIANS * known[(known.length - 1) >> 1] || 1;
  return (i) =>
    levels[i] == null
      ? html("td", {}, DASH)
      : html("td", {}, html("progress", { max, value: levels[i] }), amplitudeLabel(levels[i], unit));
}

function heartItem([heart, quality]) {
  const verdict =
    quality == null ? "No data" : quality >= CLEAR_QUALITY ? "Clear" : quality ? "Faint" : "Not seen";
  return html(
    "li",
    { "data-heart": heart },
    html("span", { class: "heart-label" }, labelOf(heart)),
    html("strong", {}, verdict),
    html("progress", { value: quality ?? 0, "aria-label": `Signal quality of ${heart}` }),
  );
}

function adviceOn(channels, unit, { contact }) {
  const named = (kind) => channels.filter((_, i) => contact[i] === kind).join(", ");
  const [off, poor] = [named("off"), named("poor")];
  if (unit === "pT") return off || poor ? "Check the sensors that are marked." : "Every sensor is good.";
  const advice = [
    off && `Reconnect ${off}.`,
    poor && `Prepare the skin again under ${poor}, or use a new electrode.`,
  ];
  return advice.filter(Boolean).join(" ") || "Every lead has good contact.";
}
