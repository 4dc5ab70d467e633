// Each fetus's averaged beat, with its wave limits and intervals.

import { byId, html, rebuild, rounded } from "../shared/dom.js";
import { labelOf } from "../shared/hearts.js";
import { surface } from "./canvas.js";

const MAX_AGE_S = 20;
const MARGIN_MS = 25;
const USUAL_MS = { p_on: -130, t_off: 230 };
const WAVES = { p: "P", qrs: "QRS", t: "T" };
const INTERVALS = { p: "P", pq: "PQ", qrs: "QRS", st: "ST", t: "T", qt: "QT", qtc: "QTc" };

export function averagedBeats(state) {
  const canvases = state.fetuses.map((heart) =>
    html("canvas", { role: "img", "aria-label": `Averaged beat of ${heart}` }),
  );
  byId("beat-plots").replaceChildren(...canvases.map((canvas) => html("div", { class: "plot" }, canvas)));
  return () => {
    const beats = state.fetuses.map((heart) =>
      state.bpm(heart) == null ? undefined : state.latest("average_beat", heart, MAX_AGE_S),
    );
    state.fetuses.forEach((heart, i) => draw(surface(canvases[i]), heart, beats[i]));
    rebuild(
      byId("intervals"),
      state.fetuses.map((heart, i) => [heart, beats[i]?.intervals_ms]),
      table,
    );
  };
}

function draw(sheet, heart, beat) {
  const { width, height, rem } = sheet;
  if (!beat)
    return sheet.text(`No average for ${heart}`, width / 2, height / 2, "muted", {
      align: "center",
      maxWidth: width,
    });
  const { waveform, fs, start_ms: startMs, limits_ms: limits } = beat;
  // At a fast rate the waveform runs into the next beat, which is left out.
  const [fromMs, toMs] = [
    (limits.p_on ?? USUAL_MS.p_on) - MARGIN_MS,
    (limits.t_off ?? USUAL_MS.t_off) + MARGIN_MS,
  ];
  const x = (ms) => ((ms - fromMs) / (toMs - fromMs)) * width;
  for (const [wave, name] of Object.entries(WAVES)) {
    const [on, off] = [limits[`${wave}_on`], limits[`${wave}_off`]];
    for (const ms of [on, off]) if (ms != null) sheet.verticalLine(x(ms), rem, height, "grid-major");
    if (on == null || off == null) continue;
    sheet.box(x(on), rem, x(off) - x(on), height - rem, `heart-${heart}`, 0.12);
    sheet.text(name, x((on + off) / 2), rem / 2, "muted", { align: "center", size: 0.7 });
  }
  const known = waveform.filter(Number.isFinite);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const y = (value) => height - 3 - (((value ?? NaN) - low) / (high - low)) * (height - rem - 6);
  const points = waveform.map((value, i) => [x(startMs + (1000 * i) / fs), y(value)]);
  sheet.line(points, `heart-${heart}`, 0.1 * rem);
}

function table(rows) {
  const heading = html("tr", {}, ...["ms", ...Object.values(INTERVALS)].map((name) => html("th", {}, name)));
  const row = ([heart, intervals]) =>
    html(
      "tr",
      { "data-heart": heart },
      html("th", { class: "heart-label" }, labelOf(heart)),
      ...Object.keys(INTERVALS).map((key) => html("td", {}, rounded(intervals?.[key]))),
    );
  return [heading, ...rows.map(row)];
}
