// Sweeping traces of each separated heart, and of one raw lead.

import { byId, html, setText } from "../shared/dom.js";
import { displayOrder, labelOf } from "../shared/hearts.js";
import { amplitudeLabel, surface } from "./canvas.js";
import { unpack } from "./state.js";

const SWEEP_S = 4;
const KEPT_S = 3 * SWEEP_S;
const ERASED_S = 0.15;
const CURSOR_LAG_S = 0.4; // samples come in chunks; the cursor follows them this far behind, at an even pace
const RESCALE_S = 1;
const FRAME_MS = matchMedia("(prefers-reduced-motion: reduce)").matches ? 500 : 40;

class Lane {
  #canvas = html("canvas", { role: "img", "aria-label": "Sweeping trace" });
  #size = html("span", { class: "muted clipped" });
  #ring = new Float32Array(0);
  #fs = 0;
  #end = 0; // one past the latest sample
  #cursor = 0;
  #range;

  constructor(heart, label) {
    this.colour = heart ? `heart-${heart}` : "muted";
    const caption = html("figcaption", {}, label, this.#size);
    const plot = html("div", { class: "plot" }, this.#canvas);
    this.element = html("figure", { class: "lane", "data-heart": heart }, caption, plot);
  }

  clear() {
    this.#ring.fill(NaN);
    this.#range = undefined;
  }

  add(timeS, fs, packed) {
    if (fs !== this.#fs) this.#ring = new Float32Array(Math.ceil(KEPT_S * fs)).fill(NaN);
    this.#fs = fs;
    const [ring, first, samples] = [this.#ring, Math.round(timeS * fs), unpack(packed, Float32Array)];
    for (let i = Math.max(this.#end, first - ring.length); i < first; i++) ring[i % ring.length] = NaN;
    samples.forEach((value, i) => (ring[(first + i) % ring.length] = value));
    this.#end = first + samples.length;
  }

  draw(elapsedS, unit) {
    const sheet = surface(this.#canvas);
    const sweep = Math.round(SWEEP_S * this.#fs);
    this.#cursor = Math.max(this.#cursor, this.#end - sweep);
    this.#cursor += (this.#end - this.#cursor) * Math.min(elapsedS / CURSOR_LAG_S, 1);
    const last = Math.min(Math.floor(this.#cursor), this.#end);
    const columns = this.#columns(
      Math.max(last - sweep + Math.round(ERASED_S * this.#fs), 0),
      last,
      sweep,
      sheet,
    );
    const values = columns.map(([, value]) => value).filter(Number.isFinite);
    if (!values.length) return setText(this.#size, "");

    const [low, high] = this.#fit(Math.min(...values), Math.max(...values), elapsedS);
    const y = (value) => sheet.height * (0.95 - 0.9 * (high > low ? (value - low) / (high - low) : 0.5));
    sheet.line(
      columns.map(([x, value]) => [x, y(value)]),
      this.colour,
      Math.max(0.08 * sheet.rem, 1),
    );
    setText(this.#size, `↕ ${amplitudeLabel(high - low, unit)}`);
  }

  /** The extremes of each column of pixels in the order they came, so that no peak is lost. */
  #columns(first, last, sweep, { width }) {
    const step = Math.max(Math.floor(sweep / width), 1);
    const at = (i) => this.#ring[i % this.#ring.length];
    const points = [];
    for (let start = Math.ceil(first / step) * step; start + step <= last; start += step) {
      let [lowest, highest] = [start, start];
      for (let i = start + 1; i < start + step; i++) {
        if (at(i) < at(lowest)) lowest = i;
        if (at(i) > at(highest)) highest = i;
      }
      const x = ((start % sweep) / sweep) * width;
      if (start % sweep < step) points.push([x, NaN]); // back at the left edge
      points.push([x, at(Math.min(lowest, highest))]);
      if (lowest !== highest) points.push([x, at(Math.max(lowest, highest))]);
    }
    return points;
  }

  /** The scale widens at once and narrows slowly, so the trace is never clipped and its scale is steady. */
  #fit(low, high, elapsedS) {
    const [shownLow, shownHigh] = this.#range ?? [low, high];
    const loose = high - low < 0.7 * (shownHigh - shownLow);
    const share = loose ? Math.min(elapsedS / RESCALE_S, 1) : 0;
    this.#range = [
      Math.min(low, shownLow + share * (low - shownLow)),
      Math.max(high, shownHigh + share * (high - shownHigh)),
    ];
    return this.#range;
  }
}

export class Sweeps {
  #state;
  #hearts;
  #raw;
  #lead;
  #drawnMs = 0;

  constructor(state) {
    this.#state = state;
    const { hearts, channels } = state.bed;
    const label = (heart) => html("span", { class: "heart-label" }, labelOf(heart));
    this.#hearts = new Map(displayOrder(hearts).map((heart) => [heart, new Lane(heart, label(heart))]));
    const options = channels.map((name, i) => html("option", { value: i }, `${name}, raw`));
    this.#lead = html("select", { "aria-label": "Raw lead" }, ...options);
    this.#lead.onchange = () => this.#raw.clear();
    this.#raw = new Lane(undefined, this.#lead);
    byId("traces").replaceChildren(...this.#lanes.map((lane) => lane.element));
  }

  /** The number of the raw lead on show. */
  get lead() {
    return this.#lead.value;
  }

  get #lanes() {
    return [...this.#hearts.values(), this.#raw];
  }

  receive({ type, time_s: timeS, fs, samples }) {
    const lanes = type === "raw" ? [[this.lead, this.#raw]] : this.#hearts;
    for (const [key, lane] of lanes) if (key in samples) lane.add(timeS, fs, samples[key]);
  }

  animate(nowMs) {
    if (nowMs - this.#drawnMs < FRAME_MS) return;
    const { live, bed } = this.#state;
    for (const lane of this.#lanes) {
      if (!live) lane.clear();
      lane.draw((nowMs - this.#drawnMs) / 1000, lane === this.#raw ? bed.channel_units[this.lead] : bed.unit);
    }
    this.#drawnMs = nowMs;
  }
}
