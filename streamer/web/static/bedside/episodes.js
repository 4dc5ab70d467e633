// Draws episodes on the paper: each fetus has a line at the foot of the grid, and contractions are shaded.

import { capitalised, words } from "../shared/hearts.js";

const SIGNS = { acceleration: "↑", deceleration: "↓", prolonged_deceleration: "↓↓", movement: "~" };
const PATTERNS = ["bigeminy", "trigeminy", "irregular_rhythm", "sinusoidal"]; // shaded, and named in full
const LINE_REM = 1.1;

export function drawEpisodes(sheet, frame, fetuses, episodes) {
  for (const contraction of episodes.filter(({ kind }) => kind === "contraction")) {
    shade(sheet, frame, frame.uterine ?? frame.rates, contraction, "muted", 0.18);
  }
  fetuses.forEach((heart, line) => {
    const own = episodes.filter((episode) => episode.heart === heart && episode.kind !== "contraction");
    const y = frame.rates.bottom - (line + 0.6) * LINE_REM * sheet.rem;
    const colour = `heart-${heart}`;
    const bar = { top: y + 0.25 * sheet.rem, bottom: y + 0.43 * sheet.rem };
    for (const episode of own) {
      if (PATTERNS.includes(episode.kind)) shade(sheet, frame, frame.rates, episode, colour, 0.1);
      shade(sheet, frame, bar, episode, colour, 1);
    }
    drawLabels(sheet, frame, own, y - 0.2 * sheet.rem, colour);
    if (own.length && fetuses.length > 1) sheet.text(heart, frame.left + 4, y, colour, { bold: true });
  });
}

function shade(sheet, { x }, { top, bottom }, { start_s: startS, end_s: endS }, colour, opacity) {
  sheet.box(x(startS), top, Math.max(x(endS) - x(startS), 1.5), bottom - top, colour, opacity);
}

/** The newest first. Words that would run into others give way to the episode's sign alone. */
function drawLabels(sheet, frame, episodes, y, colour) {
  let freeUpTo = frame.right;
  for (const episode of [...episodes].sort((a, b) => b.end_s - a.end_s)) {
    const sign = SIGNS[episode.kind] ?? "";
    const label = labelOf(episode, sign);
    const half = sheet.textWidth(label) / 2;
    const middle =
      (Math.max(frame.x(episode.start_s), frame.left) + Math.min(frame.x(episode.end_s), frame.right)) / 2;
    const x = Math.min(Math.max(middle, frame.left + half), frame.right - half);
    const fits = label !== sign && x + half <= freeUpTo;
    sheet.text(fits ? label : sign, fits ? x : middle, y, colour, { align: "center" });
    if (fits) freeUpTo = x - half;
  }
}

function labelOf({ kind, estimated_type: type }, sign) {
  if (PATTERNS.includes(kind)) return capitalised(words(kind));
  return type ? `${sign}${type}?` : sign;
}
