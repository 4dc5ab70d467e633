// Draws the CTG. A centimetre is the same length across and down, so slopes look as they do on paper.

import { displayOrder, symbolOf } from "../shared/hearts.js";
import { surface } from "./canvas.js";
import { describe, startOf } from "./marks.js";

export const PAPERS = {
  international: { low: 50, high: 210, perCm: 20, minor: 5, major: 20, labelFrom: 60, cmPerMin: 1 },
  us: { low: 30, high: 240, perCm: 30, minor: 10, major: 30, labelFrom: 30, cmPerMin: 3 },
};
export const OFFSETS_BPM = { B: 20, C: -20 };

const UTERINE = { low: 0, high: 100, perCm: 40, minor: 10, major: 50, labelFrom: 0 };
const NORMAL_BPM = [110, 160];
const THICKNESS_REM = { A: 0.135, B: 0.07, C: 0.1, mother: 0.055, uterine: 0.09 };
const LABEL_EVERY_CM = 5;
const MIN_LINE_GAP_PX = 8;
const MARK_LINES = 2;
const LINE_REM = 1.05;
const EPISODE_SIGNS = { acceleration: "↑", deceleration: "↓", prolonged_deceleration: "↓↓", movement: "~" };

const onPaper = (scale, value) => Math.min(Math.max(value, scale.low), scale.high);
const colourOf = (mark) => mark.priority ?? "muted";
const heightCm = (scale) => (scale.high - scale.low) / scale.perCm;

/** Draws the paper that ends at `view.endS`, and returns its scale and how much time it shows. */
export function drawPaper(canvas, state, view) {
  const sheet = surface(canvas);
  const frame = layOut(sheet, state, view);
  if (!(frame.cm > 0)) return { spanS: 0, pxPerS: 1 };
  const { rates, uterine, left, right } = frame;
  const [bottom, top] = NORMAL_BPM.map(rates.y);
  sheet.box(left, top, right - left, bottom - top, "normal-band");
  for (const strip of [rates, uterine].filter(Boolean)) drawGrid(sheet, frame, strip);
  drawTimes(sheet, frame, state);

  sheet.pen.save();
  sheet.pen.beginPath();
  sheet.pen.rect(left, 0, right - left, sheet.height);
  sheet.pen.clip();
  const visible = state.marks.filter((m) => (m.end_s ?? m.time_s) >= frame.startS && startOf(m) <= view.endS);
  drawEpisodes(
    sheet,
    frame,
    state,
    visible.filter((mark) => mark.type === "episode"),
  );
  drawMarks(
    sheet,
    frame,
    visible.filter((mark) => mark.type !== "episode"),
  );
  if (uterine) {
    sheet.text("Uterine activity (estimate)", left + 6, uterine.top + sheet.rem * 0.7, "muted");
    drawTrace(sheet, frame, uterine, samples(state, frame, "uterine", 0), "text", THICKNESS_REM.uterine);
  }
  drawHearts(sheet, frame, state, view);
  sheet.pen.restore();
  return { spanS: view.endS - frame.startS, pxPerS: frame.pxPerS };
}

function layOut({ width, height, rem }, state, { paper, cmPerMin, endS }) {
  const [left, right, top, timeBand] = [
    2.2 * rem,
    width - 2.2 * rem,
    (MARK_LINES * LINE_REM + 0.4) * rem,
    1.5 * rem,
  ];
  const hasUterine = state.history.hasUterine;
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
  for (let value = strip.labelFrom; value <= strip.high; value += strip.major) {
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
    const offset = (view.offset && OFFSETS_BPM[heart]) || 0;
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

/** Each fetus's episodes have a line at the foot of the grid; contractions shade the uterine strip. */
function drawEpisodes(sheet, frame, state, episodes) {
  const lineOf = (heart) =>
    frame.rates.bottom - (Math.max(state.fetuses.indexOf(heart), 0) + 0.6) * sheet.rem;
  for (const { heart, kind, start_s: startS, end_s: endS } of episodes) {
    const [x, width] = [frame.x(startS), Math.max((endS - startS) * frame.pxPerS, 1.5)];
    if (kind === "contraction") {
      const { top, bottom } = frame.uterine ?? frame.rates;
      sheet.box(x, top, width, bottom - top, "muted", 0.18);
      continue;
    }
    const y = lineOf(heart);
    sheet.box(x, y + 0.25 * sheet.rem, width, 0.18 * sheet.rem, `heart-${heart}`);
    sheet.text(EPISODE_SIGNS[kind] ?? "", x + width / 2, y - 0.15 * sheet.rem, `heart-${heart}`, {
      align: "center",
    });
  }
  if (state.fetuses.length < 2) return;
  for (const heart of state.fetuses.filter((each) => episodes.some((episode) => episode.heart === each))) {
    sheet.text(heart, frame.left + 4, lineOf(heart), `heart-${heart}`, { bold: true });
  }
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
