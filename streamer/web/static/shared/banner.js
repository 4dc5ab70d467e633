// The alarm banner, with its sound. It also holds the page's own alarm, for when nothing reaches it.

import { byId, html, rebuild, shortcut } from "./dom.js";
import { isRaised, markedTitleOf, mostUrgentFirst } from "./hearts.js";
import { nowS } from "./link.js";
import { Sounder } from "./sound.js";

const SILENCE_S = 120;
const FIRST_DATA_S = 2.75; // a page that has only just opened has not lost anything yet

export class Banner {
  #sounder = new Sounder();
  #silencedUntilS = 0;
  #alarms = [];
  #outage;
  #starting = true;
  #openedS = nowS();

  /** `onAcknowledge` gets the raised alarms that are on show. */
  constructor(onAcknowledge) {
    const button = byId("acknowledge");
    button.onclick = () => {
      if (this.#outage) this.#silencedUntilS = nowS() + SILENCE_S;
      onAcknowledge(this.#alarms.filter((alarm) => isRaised(alarm) && alarm.id));
    };
    shortcut("a", () => button.hidden || button.click());
  }

  /** Whether an outage is on show. */
  get warning() {
    return Boolean(this.#outage);
  }

  /** `outage` is `{ kind, message }` while the page has no current data. `quiet` stands for no alarm. */
  show(alarms, outage, quiet = "No alarms") {
    this.#starting &&= Boolean(outage) && nowS() - this.#openedS < FIRST_DATA_S;
    this.#outage = this.#starting ? undefined : outage;
    if (!outage) this.#silencedUntilS = 0;
    const state = nowS() < this.#silencedUntilS ? "acknowledged" : "raised";
    const own = this.#outage ? [{ ...outage, heart: "system", priority: "high", state }] : [];
    this.#alarms = [...own, ...mostUrgentFirst(alarms)];

    // In an outage the last known alarms stay on show, but no acknowledgement may reach them.
    const sounding = (this.#outage && !outage.reachable ? own : this.#alarms).find(isRaised);
    this.#sounder.update(sounding?.priority);
    byId("acknowledge").hidden = !sounding || !(sounding.id || own.includes(sounding));
    const idleText = this.#starting ? "Connecting…" : quiet;
    rebuild(byId("alarms"), [this.#alarms, idleText], ([shown]) =>
      shown.length ? shown.map(item) : [html("li", {}, html("strong", {}, idleText))],
    );
  }
}

function item(alarm) {
  const { priority, state, kind, message } = alarm;
  const remarks = [
    state === "acknowledged" && "Acknowledged",
    alarm.latched && "Over now: acknowledge to clear",
    message,
  ];
  return html(
    "li",
    { class: "alarm", "data-priority": priority, "data-state": state, "data-alarm": kind },
    html("strong", {}, alarm.title ?? markedTitleOf(alarm)),
    html("small", {}, remarks.filter(Boolean).join(" · ")),
  );
}
