// Everything that the page knows of its bed, built up from the feed's messages.

const KEPT_MARKS = 5000;
const CLOCK_SLACK_S = 2; // the paper's clock is moved in steps, so that its grid stands still
const REAL_TIME_TOLERANCE = 0.03; // a replay at another speed is labelled by elapsed time
const START_SLACK_S = 10;
export const SYNCHROGRAM_S = 120;

export function unpack(text, ArrayType) {
  return new ArrayType(Uint8Array.from(atob(text), (character) => character.charCodeAt(0)).buffer);
}

/** The CTG's rows, as paper.py sends them: a column for each heart, then uterine activity. */
class History {
  #pages = new Map();
  #layout;
  #columns;
  hasUterine = false;

  constructor(layout, hearts) {
    this.#layout = layout;
    this.#columns = [...hearts, "uterine"];
    this.rowsPerS = layout.rows_per_s;
  }

  add({ page, rows }) {
    const values = unpack(rows, Int16Array);
    const width = this.#columns.length;
    this.hasUterine ||= values.some((value, i) => i % width === width - 1 && value >= 0);
    if (!this.#pages.has(page)) {
      for (const old of this.#pages.keys())
        if (old <= page - this.#layout.kept_pages) this.#pages.delete(old);
    }
    this.#pages.set(page, values);
  }

  get startS() {
    return this.#pages.size ? (Math.min(...this.#pages.keys()) * this.#layout.page_rows) / this.rowsPerS : 0;
  }

  /** A function from a row's number to its value in one column, NaN in a gap. */
  column(name) {
    const { page_rows: rows, steps_per_unit: steps } = this.#layout;
    const index = this.#columns.indexOf(name);
    return (row) => {
      const value = this.#pages.get(Math.floor(row / rows))?.[(row % rows) * this.#columns.length + index];
      return value >= 0 ? value / steps : NaN;
    };
  }
}

/** An antenatal result is stated again after a swap or a restart, so its test's start identifies it. */
function keyOf(mark) {
  const timesS = [mark.started_s ?? mark.time_s, mark.start_s].map((timeS) => timeS?.toFixed(1));
  return [mark.type, mark.heart, mark.kind, mark.state, mark.text, ...timesS].join("/");
}

export class BedState {
  live = false; // whether the rates are current
  rates;
  sensors;
  admission;
  limits = {}; // by heart
  restoreNotice = "";
  identity = { names: {}, uncertain: [] };
  marks = [];
  phases = new Map();
  epochs = [];
  originS; // the Unix time of the first sample; undefined unless the source runs in real time
  #alarms = new Map();
  #advisories = new Map();
  #latest = new Map();
  #marksByKey = new Map();
  #swappedS = -Infinity;

  constructor(bed) {
    this.bed = bed;
    this.fetuses = bed.hearts.filter((heart) => heart !== "mother");
    this.history = new History(bed.history, bed.hearts);
  }

  get nowS() {
    return this.rates?.time_s ?? 0;
  }

  get standby() {
    return this.admission?.state === "standby";
  }

  get alarms() {
    const standing = [...this.#alarms.values()].filter((alarm) => alarm.state !== "cleared");
    return standing.sort((a, b) => a.heart.localeCompare(b.heart));
  }

  /** While the device is away, blank rates may still come. Its alarm can outlast that, until acknowledged. */
  get stalled() {
    const blank = this.bed.hearts.every((heart) => this.bpm(heart) == null);
    return blank && this.alarms.some((alarm) => alarm.kind === "device_stalled");
  }

  get advisories() {
    return [...this.#advisories.values()].filter((advisory) => advisory.active);
  }

  bpm(heart) {
    return this.live ? this.rates.bpm[heart] : null;
  }

  /** Whether the labels still mean what they did at a time. */
  labelsUnchangedSince(timeS) {
    return timeS >= this.#swappedS;
  }

  /** The last message of a type about a heart or a pair, unless the labels have been swapped since. */
  lasting(type, subject) {
    const message = this.#latest.get(`${type}/${subject}`);
    return message && (!subject || this.labelsUnchangedSince(message.time_s)) ? message : undefined;
  }

  /** The same, unless it is too old to show as current. */
  latest(type, subject, maxAgeS) {
    const message = this.lasting(type, subject);
    return this.live && message && this.nowS - message.time_s <= maxAgeS ? message : undefined;
  }

  /** The time of day, or where there is none, the time since the start. */
  timeLabel(timeS) {
    const two = (number) => String(Math.floor(number)).padStart(2, "0");
    if (this.originS === undefined) return `${Math.floor(timeS / 3600)}h${two((timeS / 60) % 60)}`;
    const date = new Date(Math.round(this.originS + timeS) * 1000);
    return `${two(date.getHours())}:${two(date.getMinutes())}`;
  }

  receive(message) {
    switch (message.type) {
      case "rates":
        this.rates = message;
        return this.#followClock(message);
      case "paper":
        return this.history.add(message);
      case "alarm":
        return this.#alarms.set(`${message.heart}/${message.kind}`, message);
      case "advisory":
        return this.#advisories.set(message.kind, message);
      case "identity":
        return (this.identity = message);
      case "admission":
        return (this.admission = message);
      case "limits":
        return (this.limits = message.hearts);
      case "restore":
        return (this.restoreNotice = message.text);
      case "sensors":
        return (this.sensors = message.states);
      case "mark":
        return this.#addMark(message.event);
      case "phases":
        return this.#addPhases(message);
      case "synchrony_epoch":
        return (this.epochs = [...this.epochs, message].filter((e) => e.end_s > this.nowS - SYNCHROGRAM_S));
      default:
        return this.#latest.set(`${message.type}/${message.heart ?? message.pair}`, message);
    }
  }

  #followClock({ time, time_s: timeS }) {
    const originS = time - timeS;
    const drifted = Math.abs(originS - this.bed.started) > START_SLACK_S + REAL_TIME_TOLERANCE * timeS;
    if (drifted && this.bed.source_kind !== "device") {
      this.originS = undefined;
    } else if (!(Math.abs(originS - this.originS) < CLOCK_SLACK_S)) {
      this.originS = originS;
    }
  }

  /** Marks are kept in order of time. Of one that comes twice, as after a restart, the earlier stays. */
  #addMark(event) {
    const known = this.#marksByKey.get(keyOf(event));
    if (known?.time_s <= event.time_s) return;
    if (known) this.marks.splice(this.marks.indexOf(known), 1);
    this.#marksByKey.set(keyOf(event), event);
    if (event.swapped) this.#swappedS = Math.max(this.#swappedS, event.time_s);
    this.marks.splice(this.marks.findLastIndex((mark) => mark.time_s <= event.time_s) + 1, 0, event);
    if (this.marks.length <= KEPT_MARKS) return;
    const oldestEpisode = this.marks.findIndex((mark) => mark.type === "episode");
    const [dropped] = this.marks.splice(Math.max(oldestEpisode, 0), 1);
    this.#marksByKey.delete(keyOf(dropped));
  }

  #addPhases({ pair, time_s: timeS, times_s: timesS, cycles }) {
    const kept = (this.phases.get(pair) ?? []).filter((point) => point.timeS > timeS - SYNCHROGRAM_S);
    this.phases.set(pair, [...kept, ...timesS.map((at, i) => ({ timeS: at, cycles: cycles[i] }))]);
  }
}

/** A recorded admission, from its entry in the list and the messages that recorded.py writes. */
export class RecordedState extends BedState {
  recorded = true;

  constructor(admission, [description, ...messages]) {
    super({ ...description, source_kind: admission.source_kind });
    this.admission = admission;
    this.originS = description.started;
    messages.forEach((message) => this.receive(message));
  }

  get nowS() {
    return this.bed.length_s;
  }
}
