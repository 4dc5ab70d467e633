// The bedside page: joins the feed to the panels, and blanks them when the data stops.

import { Banner } from "../shared/banner.js";
import { byId, html, rebuild, setText } from "../shared/dom.js";
import { Link, nowS, postEach } from "../shared/link.js";
import { setUpScreen } from "../shared/screen.js";
import { averagedBeats } from "./beats.js";
import { Ctg } from "./ctg.js";
import { setUpDialogs } from "./dialogs.js";
import { eventLog } from "./marks.js";
import { rateCards } from "./rates.js";
import { sensorMaps } from "./sensors.js";
import { BedState } from "./state.js";
import { Sweeps } from "./sweep.js";
import { synchrogram } from "./synchrogram.js";

const TICK_MS = 100;
const PANELS_S = 0.5; // the paper moves less than a pixel in this time

let bed; // the state and the panels, once the service has described itself
let panelsDrawnS = 0;

function open(description) {
  const state = new BedState(description);
  const ctg = new Ctg(state);
  const log = eventLog(state, (timeS) => ctg.review(timeS));
  const panels = [() => ctg.render(), averagedBeats(state), synchrogram(state), sensorMaps(state), log];
  setText(byId("bed"), description.name);
  document.title = `${description.name} · fetalstream`;
  return { state, panels, sweeps: new Sweeps(state), renderRates: rateCards(state) };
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
  banner.show(state?.alarms ?? [], outageOf(state));
  byId("no-data").hidden = !(banner.warning || state?.stalled);
  if (!state) return;

  bed.renderRates();
  byId("advisories").hidden = !state.advisories.length;
  rebuild(byId("advisories"), state.advisories, (advisories) =>
    advisories.map(({ kind, message }) => html("li", { class: "notice", "data-advisory": kind }, message)),
  );
  if (state.live !== wasLive || (!document.hidden && nowS() - panelsDrawnS >= PANELS_S)) {
    panelsDrawnS = nowS();
    bed.panels.forEach((draw) => draw());
  }
}

function animate(nowMs) {
  requestAnimationFrame(animate);
  bed?.sweeps.animate(nowMs);
}

setUpScreen();
setUpDialogs(() => bed?.state);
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
