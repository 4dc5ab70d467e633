// The large numbers.

import { byId, html, rounded, setAttribute, setText } from "../shared/dom.js";
import { capitalised, concerns, displayOrder, labelOf, mostUrgentFirst, words } from "../shared/hearts.js";
import { readingOf, standingEpisodes } from "./findings.js";
import { openLimits } from "./limits.js";

const QUALITY_BARS = 4;

export function rateCards(state) {
  const cards = displayOrder(state.bed.hearts).map((heart) => card(state, heart));
  byId("rates").replaceChildren(...cards.map(({ element }) => element));
  return () => cards.forEach(({ render }) => render());
}

function card(state, heart) {
  const title = html("h2", { class: "heart-label clipped" });
  const bars = Array.from({ length: QUALITY_BARS }, () => html("i", {}));
  const quality = html(
    "span",
    { class: "quality", role: "meter", "aria-label": "Signal quality", "data-quality": heart },
    ...bars,
  );
  const number = html("div", { class: "number", "data-rate": heart });
  const [high, low] = [html("span", {}), html("span", {})];
  const limits = html(
    "button",
    { class: "limits", "data-limits": heart },
    html("small", {}, "Limits"),
    high,
    low,
  );
  limits.onclick = () => openLimits(heart, state.limits[heart], state.bed.safe_ranges);
  const remark = html("p", { class: "remark alarm" });
  const reading = html("p", { class: "reading muted" });
  const header = html("header", {}, title, html("span", { class: "muted" }, "bpm"), quality);
  const element = html(
    "article",
    { class: "rate panel", "data-heart": heart },
    header,
    html("div", { class: "value" }, number, limits),
    remark,
    reading,
  );

  function render() {
    const uncertain = state.identity.uncertain.includes(heart);
    setText(title, `${labelOf(heart)}${uncertain ? "?" : ""} ${state.identity.names[heart] ?? ""}`.trim());
    setText(number, rounded(state.bpm(heart)));
    limits.hidden = state.standby || !state.limits[heart];
    setText(high, `▲${rounded(state.limits[heart]?.tachycardia_bpm)}`);
    setText(low, `▼${rounded(state.limits[heart]?.bradycardia_bpm)}`);

    const level = (state.live && state.rates.quality[heart]) || 0;
    bars.forEach((bar, i) => bar.classList.toggle("lit", i < Math.round(level * QUALITY_BARS)));
    setAttribute(quality, "aria-valuenow", Math.round(level * 100));
    setAttribute(quality, "title", `Signal quality ${Math.round(level * 100)}%`);

    const [alarm] = mostUrgentFirst(state.alarms.filter((each) => concerns(each, heart)));
    setAttribute(element, "data-priority", alarm?.priority);
    setAttribute(remark, "data-priority", alarm?.priority);
    setAttribute(remark, "data-state", alarm?.state);
    setText(remark, remarksOn(state, heart, alarm, uncertain).filter(Boolean).join(" · "));
    setText(reading, readingOf(state, heart));
  }
  return { element, render };
}

/** An array may lie where the mother's heart is out of its reach, and a CTG trace is not searched. */
function absenceOf({ waveforms, unit }, heart) {
  if (!waveforms) return "No signal";
  return heart === "mother" && unit === "pT" ? "Not seen by the array" : "Searching";
}

function remarksOn(state, heart, alarm, uncertain) {
  if (!state.live || state.stalled) return ["No data"];
  if (state.standby) return ["Standby"];
  const coincident = state.rates.coincident.some((pair) => concerns({ heart: pair }, heart));
  return [
    alarm && capitalised(words(alarm.kind)) + (alarm.latched ? " (over now)" : ""),
    !alarm && state.bpm(heart) == null && absenceOf(state.bed, heart),
    ...standingEpisodes(state, heart)
      .filter(({ kind }) => kind !== alarm?.kind)
      .map(({ kind }) => capitalised(words(kind))),
    uncertain && "Label uncertain",
    coincident && alarm?.kind !== "coincidence" && "Same heart twice?",
  ];
}
