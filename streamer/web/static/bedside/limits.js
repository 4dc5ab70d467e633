// The dialog in which one heart's alarm limits are changed.

import { byId, html, setText } from "../shared/dom.js";
import { labelOf } from "../shared/hearts.js";
import { post } from "../shared/link.js";
import { openDialog, submitting } from "./dialog.js";

// An alarm's name, the key of its threshold, and the key of its delay. The mother has only some of them.
const ROWS = [
  ["Extreme tachycardia, above", "extreme_tachycardia_bpm", "extreme_tachycardia_delay_s"],
  ["Tachycardia, above", "tachycardia_bpm", "tachycardia_delay_s"],
  ["Bradycardia, below", "bradycardia_bpm", "bradycardia_delay_s"],
  ["Extreme bradycardia, below", "extreme_bradycardia_bpm", "extreme_bradycardia_delay_s"],
  ["Prolonged deceleration, by", "deceleration_depth_bpm", "prolonged_deceleration_delay_s"],
  ["Reduced variability, below", "reduced_variability_bpm", "reduced_variability_delay_s"],
  ["Increased variability, above", "increased_variability_bpm", "increased_variability_delay_s"],
  ["Sinusoidal pattern", undefined, "sinusoidal_delay_s"],
  ["Signal loss", undefined, "signal_loss_delay_s"],
];

export function openLimits(heart, limits, safeRanges) {
  const ranges = safeRanges[heart === "mother" ? "mother" : "fetus"];
  const cell = (key, label) => {
    if (!(key in limits)) return html("td", {});
    const [low, high] = ranges[key] ?? [];
    const attributes = {
      type: "number",
      step: "any",
      name: key,
      value: limits[key],
      required: "",
      "aria-label": label,
    };
    return html(
      "td",
      {},
      html("input", attributes),
      html("small", { class: "muted" }, low == null ? "" : `${low}–${high}`),
    );
  };
  const row = ([name, threshold, delay]) =>
    html("tr", {}, html("th", {}, name), cell(threshold, `${name} (bpm)`), cell(delay, `${name}: delay (s)`));
  byId("limit-rows").replaceChildren(...ROWS.filter(([, , delay]) => delay in limits).map(row));
  setText(byId("limits-title"), `Alarm limits of ${labelOf(heart)}`);
  byId("limits-form").onsubmit = submitting("limits", () => sendChanges(heart));
  openDialog("limits");
}

/** Only what was edited is sent, so that a change made elsewhere in the meantime is not undone. */
async function sendChanges(heart) {
  const edited = [...byId("limit-rows").querySelectorAll("input")].filter(
    (input) => input.value !== input.defaultValue,
  );
  const changes = Object.fromEntries(edited.map((input) => [input.name, input.valueAsNumber]));
  if (edited.length) await post("limits", { heart, ...changes });
}
