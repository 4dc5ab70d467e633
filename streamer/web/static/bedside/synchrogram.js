// The phase of each beat of one heart within m cycles of another, with the epochs beside chance.

import { byId, html, rounded, setText } from "../shared/dom.js";
import { nameOf } from "../shared/hearts.js";
import { surface } from "./canvas.js";
import { SYNCHROGRAM_S } from "./state.js";

const MAX_AGE_S = 300;

export function synchrogram(state) {
  const { hearts } = state.bed;
  const pairs = hearts.flatMap((first, i) => hearts.slice(i + 1).map((second) => `${first}-${second}`));
  const option = (pair) => html("option", { value: pair }, pair.split("-").map(nameOf).join("–"));
  byId("pair").replaceChildren(...pairs.map(option));
  let chosen = false;
  byId("pair").onchange = () => (chosen = true);
  return () => {
    // Until the user chooses, the first pair that has phases: an array may not see the mother.
    if (!chosen) byId("pair").value = pairs.find((each) => state.phases.has(each)) ?? pairs[0];
    const pair = byId("pair").value;
    draw(surface(byId("synchrogram")), state, pair, Number(byId("cycles").value));
    setText(byId("epochs"), describe(state, state.latest("synchrony", pair, MAX_AGE_S)));
  };
}

/** Unrelated hearts fall into step as often as related ones, so a count never stands alone. */
function describe(state, { epochs, time_s: timeS, too_few_normal_beats: tooFew } = {}) {
  if (tooFew) return "Too few normal beats to judge synchrony";
  if (epochs?.expected == null) return "Epochs: no count to compare with chance";
  const p = epochs.p_value < 0.01 ? "p < 0.01" : `p = ${rounded(epochs.p_value, 2)}`;
  const found = `Epochs until ${state.timeLabel(timeS)}: ${epochs.observed} (${rounded(epochs.seconds)} s)`;
  const chance = `By chance: ${rounded(epochs.expected, 1)} (${rounded(epochs.expected_seconds)} s)`;
  return `${found}\n${chance}${epochs.p_value == null ? "" : `, ${p}`}`;
}

function draw(sheet, state, pair, m) {
  const { width, height, rem } = sheet;
  const [left, top, bottom] = [rem, rem / 2, height - 1.1 * rem];
  const x = (timeS) => width - ((state.nowS - timeS) / SYNCHROGRAM_S) * (width - left);
  const y = (cycles) => bottom - (cycles / m) * (bottom - top);
  const shown = (timeS) => x(timeS) >= left && state.labelsUnchangedSince(timeS);
  for (let cycle = 0; cycle <= m; cycle++) {
    sheet.horizontalLine(y(cycle), left, width, "edge");
    sheet.text(String(cycle), 0, y(cycle), "muted", { size: 0.7 });
  }
  sheet.text(`${SYNCHROGRAM_S / 60} min ago`, left, height - rem / 2, "muted", { size: 0.7 });
  sheet.text("now", width, height - rem / 2, "muted", { size: 0.7, align: "right" });

  const colour = `heart-${pair.split("-")[1]}`;
  const dot = 0.12 * rem;
  for (const { timeS, cycles } of state.phases.get(pair) ?? []) {
    if (shown(timeS)) sheet.box(x(timeS) - dot / 2, y(cycles % m) - dot / 2, dot, dot, colour);
  }
  for (const epoch of state.epochs.filter((each) => each.pair === pair && shown(each.end_s))) {
    const [start, end] = [Math.max(x(epoch.start_s), left), x(epoch.end_s)];
    sheet.box(start, top, end - start, bottom - top, colour, 0.16);
    sheet.text(`${epoch.n}:${epoch.m}`, (start + end) / 2, top + rem / 2, "text", {
      align: "center",
      bold: true,
    });
  }
}
