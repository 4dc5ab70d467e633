// The large numbers.

import { byId, html, rounded, setAttribute, setText } from "../shared/dom.js";
import { capitalised, concerns, displayOrder, labelOf, mostUrgentFirst, words } from "../shared/hearts.js";

const QUALITY_BARS = 4;
const READING_AGE_S = 180;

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
  const remark = html("p", { class: "remark alarm" });
  const reading = html("p", { class: "reading muted" });
  const header = html("header", {}, title, html("span", { class: "muted" }, "bpm"), quality);
  const element = html(
    "article",
    { class: "rate panel", "data-heart": heart },
    header,
    number,
    remark,
    reading,
  );

  function render() {
    const uncertain = state.identity.uncertain.includes(heart);
    setText(title, `${labelOf(heart)}${uncertain ? "?" : ""} ${state.identity.names[heart] ?? ""}`.trim());
    setText(number, rounded(state.bpm(heart)));

    const level = (state.live && state.rates.quality[heart]) || 0;
    bars.forEach((bar, i) => bar.classList.toggle("lit", i < Math.round(level * QUALITY_BARS)));
    setAttribute(quality, "aria-valuenow", Math.round(level * 100));
    setAttribute(quality, "title", `Signal quality ${Math.round(level * 100)}%`);

    const [alarm] = mostUrgentFirst(state.alarms.filter((each) => concerns(each, heart)));
    setAttribute(element, "data-priority", alarm?.priority);
    setAttribute(remark, "data-priority", alarm?.priority);
    setAttribute(remark, "data-state", alarm?.state);
    setText(remark, remarksOn(state, heart, alarm, uncertain).filter(Boolean).join(" · "));
    setText(reading, readingOf(state.latest("ctg", heart, READING_AGE_S)));
  }
  return { element, render };
}

function remarksOn(state, heart, alarm, uncertain) {
  if (!state.live || state.stalled) return ["No data"];
  const coincident = state.rates.coincident.some((pair) => concerns({ heart: pair }, heart));
  return [
    alarm && capitalised(words(alarm.kind)),
    !alarm && state.bpm(heart) == null && "Searching",
    uncertain && "Label uncertain",
    coincident && alarm?.kind !== "coincidence" && "Same heart twice?",
  ];
}

function readingOf(ctg) {
  const parts = [
    ctg?.baseline_bpm != null && `baseline ${rounded(ctg.baseline_bpm)}`,
    ctg?.variability_bpm != null && `variability ${rounded(ctg.variability_bpm)}`,
    ctg?.stv_ms != null && `STV\u00a0${rounded(ctg.stv_ms, 1)}\u00a0ms`,
  ];
  return capitalised(parts.filter(Boolean).join(" · "));
}
