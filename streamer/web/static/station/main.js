// The central station: a tile for every bed, the most urgent first.

import { Banner } from "../shared/banner.js";
import { byId, setAttribute, setText } from "../shared/dom.js";
import { isRaised, markedTitleOf, mostUrgentFirst } from "../shared/hearts.js";
import { Link } from "../shared/link.js";
import { setUpScreen } from "../shared/screen.js";
import { Tile } from "./tile.js";

const TICK_MS = 200;
const SETTLE_MS = 1200;
const BANNER_ALARMS = 3;
const DENSITIES = [
  [6, "few"],
  [12, "some"],
  [Infinity, "many"],
];
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

const tiles = new Map();
const trend = new Map(); // every bed's rates, by step
const pending = { order: false, trends: false };
let ward;
let rates;
let shownRates;
let bannerAlarms = [];

const byBed = (bpm) => new Map(Object.entries(bpm));

function receive(message) {
  if (message.type === "ward") {
    ward = message;
    tiles.clear();
    trend.clear();
    byId("beds").replaceChildren();
    pending.order = true;
  } else if (message.type === "tile") {
    updateTile(message);
  } else if (message.type === "trend") {
    trend.set(message.step, byBed(message.bpm));
    for (const step of trend.keys()) if (step <= message.step - ward.trend_points) trend.delete(step);
    pending.trends = true;
  } else {
    rates = message;
  }
}

function updateTile(bed) {
  if (bed.state === "removed") {
    tiles.get(bed.name)?.element.remove();
    tiles.delete(bed.name);
  } else {
    if (!tiles.has(bed.name)) tiles.set(bed.name, new Tile(bed.name, ward));
    tiles.get(bed.name).update(bed);
  }
  pending.order = true;
}

/** Only tiles that are out of place are moved, and the keyboard's focus stays where it was. */
function arrange() {
  const sorted = [...tiles.values()].sort(
    (a, b) => b.urgency - a.urgency || a.dead - b.dead || a.empty - b.empty || byName(a.name, b.name),
  );
  const [list, focused] = [byId("beds"), document.activeElement];
  let next = list.firstElementChild;
  for (const { element } of sorted) {
    if (element === next) next = next.nextElementSibling;
    else list.insertBefore(element, next);
  }
  if (focused !== document.activeElement) focused.focus({ preventScroll: true });
  setAttribute(list, "data-density", DENSITIES.find(([most]) => tiles.size <= most)[1]);

  const dead = sorted.filter((tile) => tile.dead).length;
  const alarming = sorted.filter((tile) => !tile.dead && tile.alarms.length).length;
  const empty = sorted.filter((tile) => tile.empty).length;
  const counts = [
    `${tiles.size} ${tiles.size === 1 ? "bed" : "beds"}`,
    alarming && `${alarming} in alarm`,
    empty && `${empty} empty`,
    dead && `${dead} offline`,
  ];
  setText(byId("census"), counts.filter(Boolean).join(" · "));
  bannerAlarms = bannerAlarmsOf(sorted);
}

/**
 * The most urgent alarms that nobody has acknowledged, one from each bed, so that no bed hides another.
 * They have no id: each bed is acknowledged on its tile.
 */
function bannerAlarmsOf(sorted) {
  const all = sorted.flatMap((tile) => tile.alarms.map((alarm) => ({ ...alarm, bed: bannerNameOf(tile) })));
  const waiting = all.some(isRaised) ? all.filter(isRaised) : all.filter((alarm) => !alarm.lastKnown);
  const named = new Set();
  return mostUrgentFirst(waiting)
    .filter(({ bed }) => !named.has(bed) && named.add(bed))
    .slice(0, BANNER_ALARMS)
    .map((alarm) => ({ ...alarm, id: undefined, title: `${alarm.bed} ${markedTitleOf(alarm)}` }));
}

const bannerNameOf = ({ name, sourceMark }) => (sourceMark ? `${name} (${sourceMark})` : name);

function outageOf() {
  if (!link.isFresh(rates?.at_s)) {
    return { kind: "no_data", message: "The connection to the station is lost. Reconnecting…" };
  }
  if (rates.outage)
    return { kind: "no_broker", message: `No bed can be seen. ${ward.broker}: ${rates.outage}` };
}

function render() {
  const outage = outageOf();
  const current = outage ? undefined : rates;
  if (pending.order) arrange();
  if (pending.order || current !== shownRates) {
    const rows = byBed(current?.bpm ?? {});
    for (const tile of tiles.values()) tile.showRates(rows.get(tile.name));
    shownRates = current;
  }
  if (pending.trends && link.alive) {
    const first = Math.max(...trend.keys()) - ward.trend_points + 1;
    const steps = Array.from({ length: ward.trend_points }, (_, i) => trend.get(first + i));
    for (const tile of tiles.values()) tile.showTrend(steps, first);
    pending.trends = false;
  }
  pending.order = false;
  banner.show(bannerAlarms, outage);
  byId("full").hidden = !rates?.full;
  byId("empty").hidden = tiles.size > 0 || !current;
  setText(byId("empty"), `No beds yet. Each appears here when it publishes on ${ward?.broker}.`);
}

/** An acknowledged tile moves down, and a double tap must not acknowledge the one that replaces it. */
function ignoreDoubleTap({ target, currentTarget: list }) {
  if (!target.matches("button")) return;
  list.classList.add("settling");
  setTimeout(() => list.classList.remove("settling"), SETTLE_MS);
}

setUpScreen();
byId("beds").addEventListener("click", ignoreDoubleTap);
const banner = new Banner(() => {});
const link = new Link({ receive, render });
setInterval(render, TICK_MS);
document.addEventListener("visibilitychange", render);
