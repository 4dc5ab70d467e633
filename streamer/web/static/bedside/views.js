// What fills the space beside the rates: the live panels, the set-up view, or a recorded admission.

import { byId, setAttribute, setText } from "../shared/dom.js";
import { isRaised } from "../shared/hearts.js";
import { nowS, showFailure } from "../shared/link.js";
import { sourceMarkOf } from "../shared/source.js";
import { patientOf } from "./admission.js";
import { Ctg } from "./ctg.js";
import { eventLog } from "./marks.js";
import { openRecords, periodOf, printing } from "./records.js";

const IDLE_S = 300; // a view that was left open gives way to the live paper

let touchedS = 0;
for (const gesture of ["pointerdown", "keydown", "wheel"])
  addEventListener(gesture, () => (touchedS = nowS()));

export class Views {
  #state;
  #name;
  #ctg;
  #renderLog;
  #knownAlarms = new Set();

  constructor(state) {
    this.#state = state;
    byId("open-setup").hidden = !state.bed.waveforms;
    byId("open-setup").onclick = () => this.#show(this.#name === "setup" ? "live" : "setup");
    byId("open-records").onclick = () => openRecords((recorded) => this.#review(recorded));
    byId("close-review").onclick = () => this.#show("live");
    this.#show("live");
  }

  /** The paper of a patient with a new alarm is never left hidden. */
  render() {
    const { alarms, standby, bed } = this.#state;
    const urgent = alarms.filter((alarm) => isRaised(alarm) && alarm.category === "physiological");
    const newAlarm = urgent.some((alarm) => !this.#knownAlarms.has(alarm.id));
    this.#knownAlarms = new Set(urgent.map((alarm) => alarm.id));
    if (this.#name !== "live" && (newAlarm || nowS() - touchedS > IDLE_S)) this.#show("live");

    const name = this.#name === "live" && standby && bed.waveforms ? "setup" : this.#name;
    setAttribute(byId("panels"), "data-view", name === "live" && !bed.waveforms ? "trace" : name);
    byId("panels").classList.toggle("standby", standby);
    setAttribute(byId("open-setup"), "aria-pressed", name === "setup");
    this.#ctg.render();
    this.#renderLog();
  }

  #review(recorded) {
    const { admission } = recorded;
    const title = admission.current ? "Recording of this admission" : "Earlier admission";
    setText(byId("review-title"), `${title}: ${patientOf(admission)}`);
    const details = [
      periodOf(admission),
      sourceMarkOf(admission.source_kind),
      "The rates beside it are live",
    ];
    setText(byId("review-details"), details.filter(Boolean).join(" · "));
    byId("print-review").onclick = printing(byId("print-review"), admission, showFailure);
    touchedS = nowS();
    this.#show("review", recorded);
  }

  #show(name, paperState = this.#state) {
    this.#name = name;
    this.#ctg = new Ctg(paperState);
    this.#renderLog = eventLog(paperState, (timeS) => this.#ctg.review(timeS));
    this.render();
  }
}
