// The paper's scales, and their extension for rates that standard paper cannot hold.

export const PAPERS = {
  international: { low: 50, high: 210, perCm: 20, minor: 5, major: 20, cmPerMin: 1 },
  us: { low: 30, high: 240, perCm: 30, minor: 10, major: 30, cmPerMin: 3 },
};
export const UTERINE = { low: 0, high: 100, perCm: 40, minor: 10, major: 50 };

const EXTENDED_LOW_BPM = 20;
const EXTENDED_HIGH_BPM = [270, 330];
const MIN_BEYOND_S = 5; // a few ectopic beats do not rescale the paper

export const heightCm = (scale) => (scale.high - scale.low) / scale.perCm;

/** The scale, with as much more paper as the rates need. They are `rowsPerS` a second, NaN in a gap. */
export function extendedFor(scale, rates, rowsPerS) {
  const lasts = (test) => rates.filter(test).length >= MIN_BEYOND_S * rowsPerS;
  let { low, high } = scale;
  if (lasts((bpm) => bpm < low)) low = EXTENDED_LOW_BPM;
  for (const next of EXTENDED_HIGH_BPM) if (next > high && lasts((bpm) => bpm > high)) high = next;
  return { ...scale, low, high };
}
