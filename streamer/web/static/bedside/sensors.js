// The health of every lead or sensor, and on an array each heart's field map.

import { byId, html, rebuild, setText, svg } from "../shared/dom.js";
import { displayOrder, labelOf } from "../shared/hearts.js";
import { amplitudeLabel } from "./canvas.js";

const MAX_LISTED = 8; // more channels than this are drawn as a map
const FIELD_AGE_S = 20;
const WORDING = { ok: "good", missing: "off", flat: "flat", noisy: "noisy", jumping: "jumping" };

export function sensorMaps(state) {
  const { channels, hearts, unit } = state.bed;
  const places = placeSensors(state.bed);
  const mapped = channels.length > MAX_LISTED;
  const fieldHearts = mapped && unit === "pT" ? displayOrder(hearts) : [];
  return () => {
    const states = state.live ? state.sensors : undefined;
    const fields = fieldHearts.map((heart) => [
      heart,
      state.latest("field_map", heart, FIELD_AGE_S)?.amplitudes,
    ]);
    rebuild(byId("sensor-maps"), [state.bed.started, states, fields], () =>
      mapped
        ? [healthMap(places, state.bed, states), ...fields.map((field) => fieldMap(places, unit, ...field))]
        : [leadList(channels, states)],
    );
    const faults = channels.flatMap((name, i) =>
      isFaulty(states?.[i]) ? `${name} ${WORDING[states[i]]}` : [],
    );
    setText(
      byId("sensor-count"),
      states ? `${channels.length - faults.length} of ${channels.length} good` : "",
    );
    setText(byId("sensor-faults"), mapped ? faults.join(", ") : "");
  };
}

const isFaulty = (sensorState) => Boolean(sensorState) && sensorState !== "ok";

function leadList(channels, states) {
  const lead = (name, i) =>
    html(
      "li",
      isFaulty(states?.[i]) ? { class: "alarm", "data-priority": "low" } : {},
      html("span", { class: "clipped" }, name),
      html("strong", {}, states ? `${isFaulty(states[i]) ? "✕" : "✓"} ${WORDING[states[i]]}` : "no data"),
    );
  return html("ul", { class: "leads" }, ...channels.map(lead));
}

/** Positions in units of the usual distance between neighbours; without any, rows in channel order. */
function placeSensors({ positions, channels }) {
  const across = Math.ceil(Math.sqrt(channels.length));
  if (!positions) return channels.map((_, i) => [i % across, Math.floor(i / across)]);
  const nearest = ([x, y]) => Math.min(...positions.map(([u, v]) => Math.hypot(u - x, v - y) || Infinity));
  const spacing = positions.map(nearest).sort((a, b) => a - b)[positions.length >> 1];
  return positions.map(([x, y]) => [x / spacing, -y / spacing]);
}

function figure(places, attributes, shapes, ...caption) {
  const [xs, ys] = [0, 1].map((axis) => places.map((place) => place[axis]));
  const [left, top] = [Math.min(...xs) - 0.6, Math.min(...ys) - 0.6];
  const viewBox = [left, top, Math.max(...xs) + 0.6 - left, Math.max(...ys) + 0.6 - top].join(" ");
  const map = svg("svg", { viewBox, role: "img", "aria-label": "Sensor map" }, ...shapes);
  return html("figure", attributes, map, html("figcaption", {}, ...caption));
}

function healthMap(places, { channels, positions }, states) {
  const shapes = places.map(([x, y], i) => {
    const title = svg("title", {}, `${channels[i]}: ${WORDING[states?.[i]] ?? "no data"}`);
    if (!isFaulty(states?.[i])) return svg("circle", { cx: x, cy: y, r: states ? 0.3 : 0.1 }, title);
    return svg("path", { d: `M${x - 0.45} ${y - 0.45}l.9 .9m-.9 0l.9 -.9` }, title);
  });
  const order = html("span", { class: "muted" }, positions ? "" : "in channel order");
  return figure(places, { class: "health" }, shapes, "Health", order);
}

function fieldMap(places, unit, heart, amplitudes) {
  const peak = Math.max(0, ...(amplitudes ?? []).map(Math.abs));
  const shapes = places.map(([x, y], i) => {
    const share = peak && amplitudes[i] != null ? amplitudes[i] / peak : undefined;
    const circle = svg("circle", { cx: x, cy: y, r: share === undefined ? 0.1 : 0.5 });
    if (share === undefined) return circle;
    const strength = Math.round(100 * Math.abs(share) ** 0.7);
    circle.style.fill = `color-mix(in srgb, var(--${share > 0 ? "positive" : "negative"}) ${strength}%, var(--control))`;
    return circle;
  });
  const label = html("span", { class: "heart-label clipped" }, labelOf(heart));
  const size = html("span", { class: "muted" }, peak ? `±${amplitudeLabel(peak, unit)}` : "");
  return figure(places, { "data-heart": heart, "data-field": heart }, shapes, label, size);
}
