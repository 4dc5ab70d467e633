// The bedside page: joins the feed to the panels, and blanks them when the data stops.

import { Banner } from "../shared/banner.js";
import { byId, setText } from "../shared/dom.js";
import { Link, nowS, postEach } from "../shared/link.js";
import { setUpScreen } from "../shared/screen.js";
import { sourceMarkOf } from "../shared/source.js";
import { admissionControls } from "./admission.js";
import { setUpAnnotations } from "./annotations.js";
import { antenatalPanel } from "./antenatal.js";
import { averagedBeats } from "./beats.js";
import { closeDialogs } from "./dialog.js";
import { rateCards } from "./rates.js";
import { sensorMaps } from "./sensors.js";
import { setupView } from "./setup.js";
import { BedState } from "./state.js";
import { Sweeps } from "./sweep.js";
import { synchrogram } from "./synchrogram.js";
import { Views } from "./views.js";

const TICK_MS = 100;
const PANELS_S = 0.5; // the paper moves less than a pixel in this time

let bed; // the state and the panels, once the service has described itself
let panelsDrawnS = 0;

/** Starts afresh, at each connection and each run. */
function open(description) {
  if (description.run !== bed?.state.bed.run) {
    // What was being typed may have been meant for the previous patient.
    closeDialogs();
    byId("note-form").reset();
  }
  const state = new BedState(description);
  const views = new Views(state);
  const details = description.waveforms ? [averagedBeats, synchrogram, sensorMaps, setupView] : [];
  showName(description);
  return {
    state,
    panels: [antenatalPanel(state), () => views.render(), ...details.map((panel) => panel(state))],
    sweeps: new Sweeps(state),
    renderRates: rateCards(state),
    renderAdmission: admissionControls(state),
  };
}

/** The station's link names the bed that it means: its address may lead to another machine's page. */
function showName({ name, source_kind: sourceKind }) {
  const mark = sourceMarkOf(sourceKind);
  const expected = new URLSearchParams(location.hash.slice(1)).get("bed") ?? name;
  setText(byId("bed"), name);
  setText(byId("source"), mark && `${mark}: not a patient`);
  setText(byId("other-bed"), `This is ${name}, not ${expected}: the link led to another bed.`);
  byId("other-bed").hidden = expected === name;
  document.title = [mark, name, "fetalstream"].filter(Boolean).join(" · ");
}

function receive(message) {
  if (message.type === "bed") bed = open(message);
  else if (message.type === "traces" || message.type === "raw") bed.sweeps.receive(message);
  else bed.state.receive(message);
}

function outageOf(state) {
  if (!link.alive)
    return { kind: "no_data", message: "The connection to the monitor is lost. Reconnecting…" };
  if (!state?.live)
    return { kind: "no_data", message: "The monitor has stopped giving rates.", reachable: true };
}

function render() {
  const state = bed?.state;
  const wasLive = state?.live;
  if (state) state.live = link.isFresh(state.rates?.at_s);
  banner.show(
    state?.alarms ?? [],
    outageOf(state),
    state?.standby ? "Standby: not monitoring, no alarms" : undefined,
  );
  byId("no-data").hidden = !(banner.warning || state?.stalled);
  if (!state) return;

  bed.renderRates();
  bed.renderAdmission();
  if (state.live !== wasLive || (!document.hidden && nowS() - panelsDrawnS >= PANELS_S)) {
    panelsDrawnS = nowS();
    bed.panels.forEach((draw) => draw());
  }
}

function animate(nowMs) {
  requestAnimationFrame(animate);
  if (bed?.state.bed.waveforms) bed.sweeps.animate(nowMs);
}

setUpScreen();
setUpAnnotations(() => bed?.state);
const acknowledge = (alarms) =>
  postEach(
    "ack",
    alarms.map(({ id }) => ({ id })),
  );
const banner = new Banner(acknowledge);
const link = new Link({ receive, render, rawLead: () => bed?.sweeps.lead });
setInterval(render, TICK_MS);
document.addEventListener("visibilitychange", render);
requestAnimationFrame(animate);
