// One bed at the station.

import { html, rebuild, rounded, setAttribute, setText, svg } from "../shared/dom.js";
import { isRaised, labelOf, markedTitleOf, mostUrgentFirst, urgencyOf } from "../shared/hearts.js";
import { postEach } from "../shared/link.js";
import { sourceMarkOf } from "../shared/source.js";

const TREND_BPM = { low: 50, high: 210 };
const NORMAL_BPM = { low: 110, high: 160 };
const OFFLINE_KINDS = { offline: "bed_offline", silent: "bed_not_answering" };

export class Tile {
  #ward;
  #bed;
  #numbers = new Map();
  #condition = html("span", { class: "condition" });
  #acknowledge = html("button", { class: "primary" }, "Acknowledge");
  #remove = html("button", {}, "Remove");
  #paper = html("a", { class: "button", target: "_blank", rel: "noopener noreferrer" }, "Paper");
  #source = html("p", { class: "source" });
  #vacancy = html("p", { class: "vacancy muted" }, "Empty");
  #rates = html("div", { class: "rates" });
  #paths = svg("g", {});
  #messages = html("ul", {});

  /** `ward` gives the order of the hearts in a row of rates, and the length of a trend. */
  constructor(name, ward) {
    this.name = name;
    this.#ward = ward;
    const title = html("h2", { class: "clipped" }, name);
    const header = html("header", {}, title, this.#condition, this.#acknowledge, this.#remove, this.#paper);
    const parts = [
      header,
      this.#source,
      this.#vacancy,
      this.#rates,
      trendPlot(this.#paths, ward),
      this.#messages,
    ];
    this.element = html("article", { class: "tile panel", "data-bed": name, "aria-label": name }, ...parts);
    this.#acknowledge.onclick = () => this.#sendAcknowledgements();
    this.#remove.onclick = () => postEach("remove", [{ bed: name }]);
  }

  get dead() {
    return this.#bed.state !== "online";
  }

  get sourceMark() {
    return sourceMarkOf(this.#bed.source_kind);
  }

  get empty() {
    return this.#bed.standby && !this.dead;
  }

  update(bed) {
    if (bed.first_trend_step !== this.#bed?.first_trend_step) this.#paths.replaceChildren();
    this.#bed = bed;
    this.alarms = mostUrgentFirst(this.dead ? alarmsOfOfflineBed(bed) : bed.alarms);
    this.urgency = urgencyOf(this.alarms[0]);
    setAttribute(this.element, "data-state", bed.state);
    setAttribute(this.element, "data-priority", this.alarms[0]?.priority);
    this.element.classList.toggle("empty", this.empty);
    this.#vacancy.hidden = !this.empty;
    setText(this.#source, this.sourceMark && `${this.sourceMark}: not a patient`);
    this.#paper.hidden = !bed.page || this.dead;
    setAttribute(this.#paper, "href", `${bed.page}#${new URLSearchParams({ bed: this.name })}`);
    this.#acknowledge.hidden = !this.alarms.some(isRaised);
    this.#remove.hidden = !(this.dead && bed.offline_acknowledged);
    rebuild(this.#rates, [bed.hearts, bed.names, bed.uncertain], () => this.#buildRates(bed));
    this.#messages.replaceChildren(
      ...this.alarms.map(alarmItem),
      ...(this.dead ? [] : bed.advisories).map((text) => html("li", { class: "notice" }, text)),
    );
  }

  /** `row` is missing while no rates come from the bed. */
  showRates(row) {
    for (const [heart, number] of this.#numbers)
      setText(number, rounded(row?.[this.#ward.hearts.indexOf(heart)]));
    setText(this.#condition, row || this.dead || this.empty ? "" : "No data");
  }

  /** `steps` holds every bed's rates at each step from `firstStep`, with holes where there are none. */
  showTrend(steps, firstStep) {
    const rows = steps.map((step, i) =>
      firstStep + i >= this.#bed.first_trend_step ? step?.get(this.name) : undefined,
    );
    const path = (heart) => {
      const column = this.#ward.hearts.indexOf(heart);
      return svg("path", { "data-heart": heart, d: trendPath(rows.map((row) => row?.[column])) });
    };
    this.#paths.replaceChildren(...this.#bed.hearts.map(path).reverse());
  }

  #buildRates({ hearts, names, uncertain }) {
    this.#numbers = new Map(hearts.map((heart) => [heart, html("div", { "data-rate": heart })]));
    return hearts.map((heart) => {
      const label = `${labelOf(heart)}${uncertain.includes(heart) ? "?" : ""} ${names[heart] ?? ""}`;
      return html(
        "div",
        { "data-heart": heart },
        html("p", { class: "clipped" }, label),
        this.#numbers.get(heart),
      );
    });
  }

  #sendAcknowledgements() {
    if (this.dead) postEach("ack-dead", [{ bed: this.name }]);
    else
      postEach(
        "ack",
        this.alarms.filter(isRaised).map(({ id }) => ({ bed: this.name, id })),
      );
  }
}

/** Being offline is the alarm. Its last known alarms are shown but silent: they cannot be acknowledged. */
function alarmsOfOfflineBed({ state, offline_acknowledged: acknowledged, alarms }) {
  const standing = acknowledged
    ? { priority: "low", state: "acknowledged" }
    : { priority: "high", state: "raised" };
  const lastKnown = alarms.map((alarm) => ({ ...alarm, state: "acknowledged", lastKnown: true }));
  return [{ heart: "system", kind: OFFLINE_KINDS[state], ...standing }, ...lastKnown];
}

function alarmItem(alarm) {
  const { priority, state, kind, message, lastKnown } = alarm;
  const attributes = { class: "alarm", "data-priority": priority, "data-state": state, "data-alarm": kind };
  const remark = lastKnown ? " (last known)" : isRaised(alarm) ? "" : " ✓";
  return html("li", { ...attributes, title: message }, markedTitleOf(alarm) + remark);
}

function trendPlot(paths, { trend_points: points, trend_minutes: minutes }) {
  const { low, high } = TREND_BPM;
  const band = svg("rect", {
    y: high - NORMAL_BPM.high,
    width: points,
    height: NORMAL_BPM.high - NORMAL_BPM.low,
  });
  const view = { viewBox: `0 0 ${points} ${high - low}`, preserveAspectRatio: "none" };
  const labels = Object.values(NORMAL_BPM).map((bpm) => {
    const label = html("span", { class: "muted" }, String(bpm));
    label.style.top = `${(100 * (high - bpm)) / (high - low)}%`;
    return label;
  });
  const plot = svg("svg", { ...view, role: "img", "aria-label": "Trend of the rates" }, band, paths);
  return html(
    "div",
    { class: "trend" },
    plot,
    ...labels,
    html("small", { class: "muted" }, `${minutes} min`),
  );
}

function trendPath(rates) {
  const { low, high } = TREND_BPM;
  const step = (bpm, x) => {
    const y = high - Math.min(Math.max(bpm, low), high);
    return rates[x - 1] == null ? `M${x} ${y}h0` : `L${x} ${y}`;
  };
  return rates.map((bpm, x) => (bpm == null ? "" : step(bpm, x))).join("");
}
