// How a source that is not a patient is marked, at the bed and at the station.

const MARKS = new Map([
  ["replay", "REPLAY"],
  ["simulation", "SIMULATION"],
]);

/** Empty for a device. */
export const sourceMarkOf = (sourceKind) => MARKS.get(sourceKind) ?? "";
