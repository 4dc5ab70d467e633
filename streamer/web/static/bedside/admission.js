// Who is in the bed: the patient's line, admitting, discharging, and the questions that the bed asks.

import { byId, html, rebuild, setText } from "../shared/dom.js";
import { markedTitleOf, mostUrgentFirst } from "../shared/hearts.js";
import { post, postEach } from "../shared/link.js";
import { openDialog, submitting } from "./dialog.js";

const PREGNANCIES = { 1: "One fetus", 2: "Twins", 3: "Triplets" };

export const patientOf = (admission) => admission.patient || "Unnamed patient";

export const pregnancyOf = ({ fetuses, gestational_weeks: weeks }) =>
  [PREGNANCIES[fetuses], weeks != null && `${Number(weeks.toFixed(1))} weeks`].filter(Boolean).join(", ");

export const dateLabel = (unixS) =>
  new Date(unixS * 1000).toLocaleString(undefined, {
    year: new Date(unixS * 1000).getFullYear() === new Date().getFullYear() ? undefined : "numeric",
    day: "numeric",
    month: "short",
    hour: "2-digit",
    minute: "2-digit",
    hourCycle: "h23",
  });

export function admissionControls(state) {
  byId("open-admit").onclick = openAdmit;
  byId("open-discharge").onclick = () => openDialog("discharge");
  byId("admit-form").onsubmit = submitting("admit", admit);
  byId("discharge-form").onsubmit = submitting("discharge", () => post("discharge", {}));
  return () => {
    renderPatient(state);
    renderWarnings(state);
    renderNotices(state);
  };
}

/** The fields start empty, so that nothing of the last patient is taken for the next one's. */
function openAdmit() {
  byId("admit-form").reset();
  openDialog("admit");
}

function admit() {
  const weeks = byId("admit-weeks").valueAsNumber;
  return post("admit", {
    patient: byId("admit-patient").value.trim() || undefined,
    fetuses: Number(byId("admit-fetuses").value),
    gestational_weeks: Number.isNaN(weeks) ? undefined : weeks,
  });
}

function renderPatient({ admission, standby }) {
  for (const id of ["open-discharge", "open-note", "open-labels"]) byId(id).hidden = standby;
  byId("open-admit").classList.toggle("primary", standby);
  setText(byId("open-admit"), standby ? "Admit" : "Admit new");
  if (!admission) return;
  setText(byId("patient"), standby ? "No patient" : patientOf(admission));
  const since = `since ${dateLabel(admission.since)}`;
  setText(byId("pregnancy"), standby ? since : `${pregnancyOf(admission)} · ${since}`);
}

/** Both dialogs end the admission, so both list the alarms that would end with it, as they stand now. */
function renderWarnings({ alarms, admission, standby }) {
  const standing = mostUrgentFirst(alarms).map((alarm) => [markedTitleOf(alarm), alarm.priority]);
  const item = ([title, priority]) => html("li", { class: "alarm", "data-priority": priority }, title);
  for (const warning of document.querySelectorAll(".standing")) {
    warning.hidden = !standing.length;
    rebuild(warning.querySelector("ul"), standing, () => standing.map(item));
  }
  const patient = admission?.patient || "the present patient";
  setText(byId("discharge-title"), `Discharge ${patient}?`);
  setText(byId("discharge"), standing.length ? "Discharge anyway" : "Discharge");
  setText(byId("admit"), standing.length ? "Admit anyway" : "Admit");
  setText(byId("admit-replaces"), standby ? "" : `This discharges ${patient}, and starts a new paper.`);
}

function renderNotices({ advisories, restoreNotice }) {
  const notices = [...advisories, ...(restoreNotice ? [{ kind: "restore", message: restoreNotice }] : [])];
  byId("advisories").hidden = !notices.length;
  rebuild(byId("advisories"), notices, () =>
    notices.map(({ kind, message }) =>
      html("li", { class: "notice", "data-advisory": kind }, html("span", {}, message), ...answersTo(kind)),
    ),
  );
}

function answersTo(advisoryKind) {
  const button = (text, onclick) => Object.assign(html("button", { class: "primary" }, text), { onclick });
  switch (advisoryKind) {
    case "heart_seen":
      return [button("Admit the patient", openAdmit)];
    case "same_patient":
      return [button("Same patient", () => postEach("same_patient", [{}])), button("New patient", openAdmit)];
    default:
      return [];
  }
}
