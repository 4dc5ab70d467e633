// Alarms, notes and episodes: their wording, and their list beside the paper.

import { byId, html, rebuild } from "../shared/dom.js";
import { capitalised, titleOf, words } from "../shared/hearts.js";
import { verdictOf } from "./antenatal.js";

const LISTED = 200;

export const startOf = (mark) => mark.start_s ?? mark.time_s;

export function describe(mark) {
  if (mark.type === "note") return mark.text;
  if (mark.swapped) return `Labels ${mark.swapped.join(" and ")} swapped`;
  if (mark.type === "antenatal_result") {
    return `${mark.heart}: antenatal test${mark.state === "running" ? " started" : `, ${verdictOf(mark)}`}`;
  }
  const title = mark.kind === "contraction" ? capitalised(words(mark.kind)) : titleOf(mark);
  if (mark.estimated_type) return `${title}, ${mark.estimated_type} (estimate)`;
  return mark.estimate ? `${title} (estimate)` : title;
}

/** `review` is called with the time of a mark that the user picks. */
export function eventLog(state, review) {
  const entry = (mark) => {
    const button = html(
      "button",
      { "data-priority": mark.priority },
      html("time", { class: "muted" }, state.timeLabel(startOf(mark))),
      html("span", {}, describe(mark)),
    );
    button.onclick = () => review(startOf(mark));
    return html("li", {}, button);
  };
  // Single beats are on the paper only: a run of them would push everything else off the list.
  const listed = () => state.marks.filter((mark) => mark.kind !== "ectopic_beat").slice(-LISTED);
  return () =>
    rebuild(byId("log"), [state.bed.started, state.marks.length, state.marks.at(-1), state.originS], () =>
      listed()
        .sort((a, b) => startOf(b) - startOf(a))
        .map(entry),
    );
}
