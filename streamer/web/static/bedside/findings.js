// What the analysis says of a fetus now, for its rate card and the paper.

import { rounded } from "../shared/dom.js";
import { capitalised } from "../shared/hearts.js";

const READING_AGE_S = 180;
const RHYTHM_AGE_S = 60;

/** Rhythms and patterns that have begun and not yet ended, each as an episode up to now. */
export function standingEpisodes(state, heart) {
  const rhythm = state.latest("rhythm_reading", heart, RHYTHM_AGE_S);
  const begun = [
    [rhythm?.rhythm, rhythm?.since_s],
    ["sinusoidal", state.latest("ctg", heart, RHYTHM_AGE_S)?.sinusoidal_since_s],
  ];
  return begun
    .filter(([kind, sinceS]) => kind && kind !== "regular" && sinceS != null)
    .map(([kind, sinceS]) => ({ type: "episode", heart, kind, start_s: sinceS, end_s: state.nowS }));
}

/** The share of ectopic beats in the last ten minutes; empty if there are none. */
export function burdenOf(state, heart) {
  const percent = state.latest("rhythm_reading", heart, RHYTHM_AGE_S)?.ectopic_percent;
  return percent > 0 ? `ectopic\u00a0beats\u00a0${percent < 1 ? "<1" : rounded(percent)}%` : "";
}

export function readingOf(state, heart) {
  const ctg = state.latest("ctg", heart, READING_AGE_S);
  const parts = [
    ctg?.baseline_bpm != null && `baseline\u00a0${rounded(ctg.baseline_bpm)}`,
    ctg?.variability_bpm != null && `variability\u00a0${rounded(ctg.variability_bpm)}`,
    ctg?.stv_ms != null && `STV\u00a0${rounded(ctg.stv_ms, 1)}\u00a0ms`,
    ctg?.too_few_normal_beats && "too few normal beats for variability",
    burdenOf(state, heart),
  ];
  return capitalised(parts.filter(Boolean).join(" · "));
}
