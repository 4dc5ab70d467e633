// The antenatal test: starting and stopping it, and each fetus's criteria beside the paper.

import { byId, DASH, html, rebuild, setAttribute, setText } from "../shared/dom.js";
import { capitalised, labelOf } from "../shared/hearts.js";
import { postEach } from "../shared/link.js";

const FIRST_RESULT_MINUTES = 10;
const REACTIVITY = { reactive: "Reactive", non_reactive: "Non-reactive" };

/** The outcome in a few words, here and on the paper. */
export function verdictOf({ state, criteria_met: met, minutes }) {
  if (state === "stopped") return `stopped at ${minutes} min`;
  if (met == null) return state === "running" ? "no result yet" : "too short for a result";
  if (met) return `criteria met at ${minutes} min`;
  return `criteria not ${state === "running" ? "yet " : ""}met at ${minutes} min`;
}

export function antenatalPanel(state) {
  let open = false;
  let lastStartS;
  const command = (action) => () => postEach("antenatal_test", [{ action }]);
  byId("start-test").onclick = command("start");
  byId("stop-test").onclick = command("stop");
  byId("movement").onclick = command("movement");
  byId("open-antenatal").onclick = () => {
    open = !open;
    render();
  };

  function render() {
    const results = state.fetuses
      .flatMap((heart) => state.lasting("antenatal_result", heart) ?? [])
      .filter((result) => result.state !== "stopped" || result.minutes > 0);
    const running = results.filter((result) => result.state === "running");
    const startS = results.length ? Math.max(...results.map((result) => result.started_s)) : undefined;
    open ||= startS !== undefined && startS !== lastStartS; // also for a test that was started elsewhere
    lastStartS = startS;

    byId("open-antenatal").hidden = state.standby;
    setAttribute(byId("open-antenatal"), "aria-pressed", open);
    byId("antenatal").hidden = !open;
    byId("start-test").hidden = running.length > 0;
    byId("stop-test").hidden = byId("movement").hidden = !running.length;
    setText(byId("start-test"), results.length ? "Start again" : "Start");
    setText(byId("test-progress"), progressOf(state, startS, running));
    setText(byId("test-note"), results[0]?.note ?? "");
    rebuild(byId("verdicts"), results, () => results.map(verdictItem));
    rebuild(byId("criteria"), results, criteriaRows);
  }
  return render;
}

function progressOf(state, startS, running) {
  if (startS === undefined) return "It takes 10 to 60 minutes, and ends by itself.";
  const started = `Started ${state.timeLabel(startS)}`;
  if (!running.length) return `${started}. It has ended.`;
  const minutes = Math.max(Math.floor((state.nowS - startS) / 60), 0);
  const next =
    minutes < FIRST_RESULT_MINUTES ? `First result at ${FIRST_RESULT_MINUTES} min` : "Tested every 2 min";
  return `${started}, ${minutes} min ago. ${next}.`;
}

function verdictItem(result) {
  const { heart, state, missing, reactivity, accelerations, signal_loss_percent: loss } = result;
  const undecided = state === "running" ? "Reactivity not yet decided" : "Reactivity not decided";
  const counted = `needs ${result.reactivity_rule}; ${accelerations} seen`;
  return html(
    "li",
    { "data-heart": heart },
    html(
      "h3",
      {},
      html("span", { class: "heart-label" }, labelOf(heart)),
      ` ${capitalised(verdictOf(result))}`,
    ),
    missing.length ? html("p", { class: "error" }, `Not met: ${missing.join("; ")}`) : "",
    html("p", {}, html("strong", {}, REACTIVITY[reactivity] ?? undecided), ` (NICHD): ${counted}`),
    loss == null ? "" : html("p", { class: "muted" }, `Signal loss ${Math.round(loss)}%`),
  );
}

function criteriaRows(results) {
  const tested = results.filter((result) => result.criteria.length);
  if (!tested.length) return [];
  const heading = ({ heart }) => html("th", { class: "heart-label", "data-heart": heart }, labelOf(heart));
  const cell = ({ value, unit, met } = {}) => {
    if (met === undefined) return html("td", {}, DASH);
    const figure =
      value == null ? DASH : `${Number(value.toFixed(1))}${unit.startsWith("%") ? "" : " "}${unit}`;
    return html("td", met ? {} : { class: "error" }, `${met ? "✓" : "✕"} ${figure}`.trim());
  };
  const row = ({ name, label, requirement }) =>
    html(
      "tr",
      { "data-criterion": name },
      html("th", {}, capitalised(label), html("small", { class: "muted" }, requirement)),
      ...tested.map(({ criteria }) => cell(criteria.find((each) => each.name === name))),
    );
  return [html("tr", {}, html("th", {}, ""), ...tested.map(heading)), ...tested[0].criteria.map(row)];
}
