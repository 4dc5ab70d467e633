// How hearts and alarms are named and ranked.

const SYMBOLS = new Map([
  ["A", "●"],
  ["B", "■"],
  ["C", "▲"],
  ["mother", "♥\uFE0E"],
]);
// Kinds of alarm and episode whose identifier does not say enough to a midwife.
const WORDING = new Map([
  ["broker_lost", "no broker: alarms stay in this room"],
  ["sinusoidal", "sinusoidal pattern"],
]);
const PRIORITY_MARKS = { high: "!!!", medium: "!!", low: "!" };
const PRIORITIES = ["low", "medium", "high"];

export const symbolOf = (heart) => SYMBOLS.get(heart) ?? "";

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const words = (identifier) => WORDING.get(identifier) ?? identifier.replaceAll("_", " ");

/** "A" or "Mother", or for a pair "Mother and A". */
export const nameOf = (heart) => capitalised(heart.replace("-", " and "));

export const labelOf = (heart) => `${symbolOf(heart)} ${nameOf(heart)}`;

export function titleOf({ heart, kind }) {
  if (heart === "system" || heart === "twins") return capitalised(words(kind));
  return `${nameOf(heart)}: ${words(kind)}`;
}

/** With marks for the priority, so that it does not rest on colour alone. */
export const markedTitleOf = (alarm) => `${PRIORITY_MARKS[alarm.priority]} ${titleOf(alarm)}`;

export const isRaised = (alarm) => alarm.state === "raised";

/** Higher is more urgent: by priority, and within one, an alarm that nobody has acknowledged. */
export const urgencyOf = (alarm) =>
  alarm ? 2 * PRIORITIES.indexOf(alarm.priority) + 1 + isRaised(alarm) : 0;

export const mostUrgentFirst = (alarms) => [...alarms].sort((a, b) => urgencyOf(b) - urgencyOf(a));

export const concerns = (alarm, heart) => alarm.heart.split("-").includes(heart);

/** Fetuses first, as on a monitor. */
export const displayOrder = (hearts) => [...hearts].sort((a, b) => (a === "mother") - (b === "mother"));
