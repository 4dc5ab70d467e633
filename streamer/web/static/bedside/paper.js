// Draws the CTG. A centimetre is the same length across and down, so slopes look as they do on paper.

import { displayOrder, symbolOf } from "../shared/hearts.js";
import { sourceMarkOf } from "../shared/source.js";
import { surface } from "./canvas.js";
import { drawEpisodes } from "./episodes.js";
import { standingEpisodes } from "./findings.js";
import { describe, startOf } from "./marks.js";
import { extendedFor, heightCm, UTERINE } from "./scale.js";

export const OFFSETS_BPM = { B: 20, C: -20 };

const NORMAL_BPM = [110, 160];
const THICKNESS_REM = { A: 0.135, B: 0.07, C: 0.1, mother: 0.055, uterine: 0.09 };
const LABEL_EVERY_CM = 5;
const MIN_LINE_GAP_PX = 8;
const MARK_LINES = 2;
const LINE_REM = 1.05;

const onPaper = (scale, value) => Math.min(Math.max(value, scale.low), scale.high);
const offsetOf = (heart, view) => (view.offset && OFFSETS_BPM[heart]) || 0;
const colourOf = (mark) => mark.priority ?? "muted";

/** Draws the paper that ends at `view.endS`, and returns its scale and how much time it shows. */
export function drawPaper(canvas, state, view) {
  const sheet = surface(canvas);
  const frame = layOutToFit(sheet, state, view);
  if (!frame) return { spanS: 0, pxPerS: 1 };
  const { rates, uterine, left, right } = frame;
  const [bottom, top] = NORMAL_BPM.map(rates.y);
  sheet.box(left, top, right - left, bottom - top, "normal-band");
  for (const strip of [rates, uterine].filter(Boolean)) drawGrid(sheet, frame, strip);
  drawTimes(sheet, frame, state);
  drawWatermark(sheet, frame, sourceMarkOf(state.bed.source_kind));

  sheet.pen.save();
  sheet.pen.beginPath();
  sheet.pen.rect(left, 0, right - left, sheet.height);
  sheet.pen.clip();
  const visible = state.marks.filter((m) => (m.end_s ?? m.time_s) >= frame.startS && startOf(m) <= view.endS);
  const standing = state.fetuses.flatMap((heart) => standingEpisodes(state, heart));
  const episodes = [
    ...visible.filter((mark) => mark.type === "episode"),
    ...standing.filter((episode) => episode.start_s <= view.endS),
  ];
  drawEpisodes(sheet, frame, state.fetuses, episodes);
  drawMarks(
    sheet,
    frame,
    visible.filter((mark) => mark.type !== "episode"),
  );
  if (uterine) {
    const title = state.bed.toco ? "Toco" : "Uterine activity (estimate)";
    sheet.text(title, left + 6, uterine.top + sheet.rem * 0.7, "muted");
    drawTrace(sheet, frame, uterine, samples(state, frame, "uterine", 0), "text", THICKNESS_REM.uterine);
  }
  drawHearts(sheet, frame, state, view);
  sheet.pen.restore();
  return {
    spanS: view.endS - frame.startS,
    pxPerS: frame.pxPerS,
    extended: heightCm(rates) > heightCm(view.paper),
  };
}

/** Taller paper is drawn smaller and so shows more time, whose rates may need it taller again. */
function layOutToFit(sheet, state, view) {
  const frame = layOut(sheet, state, view);
  if (!(frame.cm > 0 && frame.right > frame.left)) return undefined;
  const shown = state.bed.hearts.flatMap((heart) => samples(state, frame, heart, offsetOf(heart, view)));
  const paper = extendedFor(
    view.paper,
    shown.map(([, bpm]) => bpm),
    state.history.rowsPerS,
  );
  return heightCm(paper) > heightCm(view.paper) ? layOutToFit(sheet, state, { ...view, paper }) : frame;
}

/** So that a photograph of the paper alone cannot pass for a patient's. */
function drawWatermark(sheet, { left, right, rates }, text) {
  sheet.text(text, (left + right) / 2, rates.top + 1.3 * sheet.rem, "grid-major", {
    align: "center",
    size: 2,
    bold: true,
  });
}

function layOut({ width, height, rem }, state, { paper, cmPerMin, endS }) {
  const [left, right, top, timeBand] = [
    2.2 * rem,
    width - 2.2 * rem,
    (MARK_LINES * LINE_REM + 0.4) * rem,
    1.5 * rem,
  ];
  const hasUterine = state.bed.toco || state.history.hasUterine;
  const cm =
    (height - top - timeBand - (hasUterine ? rem / 2 : 0)) /
    (heightCm(paper) + hasUterine * heightCm(UTERINE));
  const strip = (scale, stripTop) => ({
    ...scale,
    top: stripTop,
    bottom: stripTop + heightCm(scale) * cm,
    y: (value) => stripTop + ((scale.high - value) / scale.perCm) * cm,
  });
  const rates = strip(paper, top);
  const pxPerS = (cm * cmPerMin) / 60;
  const x = (timeS) => right - (endS - timeS) * pxPerS;
  const startS = endS - (right - left) / pxPerS;
  const uterine = hasUterine ? strip(UTERINE, rates.bottom + timeBand) : undefined;
  return { left, right, cm, pxPerS, startS, endS, x, rates, uterine, originS: state.originS ?? 0 };
}

/** The times in view at which the clock shows a multiple of `stepS`, each with that multiple. */
function* ticks({ startS, endS, originS }, stepS) {
  for (let n = Math.ceil((startS + originS) / stepS); n * stepS - originS <= endS; n++) {
    yield [n * stepS - originS, n];
  }
}

function drawGrid(sheet, frame, strip) {
  const { left, right, x } = frame;
  const minorS = frame.cm / frame.pxPerS > 25 ? 30 : 10; // half a centimetre at 1 and 3 cm/min
  const minor = strip.minor * (strip.y(0) - strip.y(strip.minor) < MIN_LINE_GAP_PX ? 2 : 1);
  for (let value = strip.low; value <= strip.high; value += minor) {
    sheet.horizontalLine(strip.y(value), left, right, "grid-minor");
  }
  for (const [timeS] of ticks(frame, minorS))
    sheet.verticalLine(x(timeS), strip.top, strip.bottom, "grid-minor");
  for (const [timeS] of ticks(frame, 60)) sheet.verticalLine(x(timeS), strip.top, strip.bottom, "grid-major");
  for (const y of [strip.top, strip.bottom]) sheet.horizontalLine(y, left, right, "grid-major");
  for (
    let value = Math.ceil(strip.low / strip.major) * strip.major;
    value <= strip.high;
    value += strip.major
  ) {
    sheet.horizontalLine(strip.y(value), left, right, "grid-major");
    sheet.text(String(value), left - 5, strip.y(value), "muted", { align: "right" });
    sheet.text(String(value), right + 5, strip.y(value), "muted");
  }
}

function drawTimes(sheet, frame, state) {
  const stepS = [60, 120, 300, 600].find((s) => s * frame.pxPerS >= 6 * sheet.rem) ?? 1800;
  for (const [timeS, n] of ticks(frame, stepS)) {
    const x = frame.x(timeS);
    if (n < 0 || x < frame.left + sheet.rem || x > frame.right - sheet.rem) continue;
    sheet.text(state.timeLabel(timeS), x, frame.rates.bottom + 0.8 * sheet.rem, "muted", { align: "center" });
  }
}

function samples(state, frame, column, offset) {
  const { rowsPerS } = state.history;
  const valueAt = state.history.column(column);
  const points = [];
  for (let row = Math.max(Math.floor(frame.startS * rowsPerS), 0); row <= frame.endS * rowsPerS; row++) {
    points.push([row / rowsPerS, valueAt(row) + offset]);
  }
  return points;
}

/** A value beyond the paper runs as a thick bar along its edge, where it cannot pass for a gap. */
function drawTrace(sheet, frame, strip, points, colour, thicknessRem) {
  const place = ([timeS, value]) => [frame.x(timeS), strip.y(onPaper(strip, value))];
  sheet.line(points.map(place), colour, Math.max(thicknessRem * sheet.rem, 1.1));
  for (const point of points.filter(([, value]) => value < strip.low || value > strip.high)) {
    const [x, y] = place(point);
    sheet.box(x - 1, y - 0.2 * sheet.rem, 2, 0.4 * sheet.rem, colour);
  }
}

/** Each trace has its own thickness. Its labels go underneath all traces, and so never hide one. */
function drawHearts(sheet, frame, state, view) {
  const traces = displayOrder(state.bed.hearts).map((heart) => {
    const offset = offsetOf(heart, view);
    return { heart, offset, points: samples(state, frame, heart, offset) };
  });
  for (const trace of traces) drawLabels(sheet, frame, trace, traces);
  for (const { heart, points } of traces.reverse()) {
    drawTrace(sheet, frame, frame.rates, points, `heart-${heart}`, THICKNESS_REM[heart]);
  }
}

/** At intervals, a trace's symbol and letter: on the side away from the nearest other trace. */
function drawLabels(sheet, frame, { heart, offset, points }, traces) {
  const shift = offset ? ` ${offset > 0 ? "+" : "−"}${Math.abs(offset)}` : "";
  const label = `${symbolOf(heart)}${heart === "mother" ? "M" : heart}${shift}`;
  const slotOf = (timeS) => Math.floor((timeS * frame.pxPerS) / (LABEL_EVERY_CM * frame.cm));
  let slot = frame.startS > 0 ? slotOf(frame.startS) : -1;
  points.forEach(([timeS, value], i) => {
    if (slotOf(timeS) === slot || Number.isNaN(value)) return;
    slot = slotOf(timeS);
    const fromS = timeS - (0.6 * label.length * sheet.rem) / frame.pxPerS;
    const beside = points.filter(([at, bpm]) => at >= fromS && at <= timeS && bpm).map(([, bpm]) => bpm);
    const distances = traces.map((other) => other.points[i][1] - value).filter(Boolean);
    const below = distances.sort((a, b) => Math.abs(a) - Math.abs(b))[0] > 0;
    const clearOf = onPaper(frame.rates, below ? Math.min(...beside) : Math.max(...beside));
    const y = frame.rates.y(clearOf) + (below ? 0.7 : -0.7) * sheet.rem;
    sheet.text(label, frame.x(timeS), y, `heart-${heart}`, { align: "right", bold: true });
  });
}

/** Alarms, notes and swaps are flagged on the top edge, and worded where there is room, the newest first. */
function drawMarks(sheet, frame, marks) {
  const { top, bottom } = frame.rates;
  const flag = 0.5 * sheet.rem;
  for (const colour of ["muted", "low", "medium", "high"]) {
    for (const mark of marks.filter((each) => colourOf(each) === colour)) {
      sheet.box(frame.x(mark.time_s) - 0.5, top, 1, bottom - top, colour, 0.6);
      sheet.box(frame.x(mark.time_s) - flag / 2, top - flag / 2, flag, flag, colour);
    }
  }
  const freeUpTo = Array(MARK_LINES).fill(Infinity);
  for (const mark of marks.reverse()) {
    const x = frame.x(mark.time_s);
    const line = freeUpTo.findLastIndex((edge) => x < edge);
    if (line < 0) continue;
    const y = (line + 0.5) * LINE_REM * sheet.rem;
    const maxWidth = Math.min(x - frame.left, 14 * sheet.rem) - flag;
    sheet.box(x - 0.5, y - flag / 2, 1, flag, colourOf(mark));
    freeUpTo[line] =
      x - sheet.rem - sheet.text(describe(mark), x - flag / 2, y, "text", { align: "right", maxWidth });
  }
}
