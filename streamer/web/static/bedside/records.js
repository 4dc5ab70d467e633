// The bed's recorded admissions: their list, the paper of one, and its printed report.

import { byId, html } from "../shared/dom.js";
import { get } from "../shared/link.js";
import { sourceMarkOf } from "../shared/source.js";
import { dateLabel, patientOf, pregnancyOf } from "./admission.js";
import { closeDialogs, openDialog, showError } from "./dialog.js";
import { RecordedState } from "./state.js";

const DOWNLOAD_KEPT_MS = 60_000;

const pathOf = (admission) => `admissions/${encodeURIComponent(admission.id)}`;

export const periodOf = ({ started, ended }) => `${dateLabel(started)} to ${dateLabel(ended)}`;

/** `review` is called with the RecordedState of the admission that the user picks. */
export async function openRecords(review) {
  const [list, remark] = [byId("records"), byId("records-remark")];
  list.replaceChildren();
  remark.textContent = "Reading the recordings…";
  openDialog("records");
  try {
    const { recording, admissions } = await (await get("admissions")).json();
    list.replaceChildren(...admissions.map((admission) => entry(admission, review)));
    const none = recording ? "Nothing is recorded yet." : "This bed does not record. Start it with --record.";
    remark.textContent = admissions.length ? "" : none;
  } catch (error) {
    remark.textContent = "";
    showError("records", `Not done: ${error.message}`);
  }
}

function entry(admission, review) {
  const report = (message) => showError("records", message);
  const open = html("button", { type: "button" }, "Review");
  open.onclick = busyWhile(open, "Reading…", report, async () => {
    const messages = await (await get(pathOf(admission))).json();
    if (!open.isConnected || !byId("records-dialog").open) return; // the user has gone on to something else
    closeDialogs();
    review(new RecordedState(admission, messages));
  });
  const print = html("button", { type: "button" }, "Print");
  print.onclick = printing(print, admission, report);
  const details = [
    admission.current ? `In the bed now, since ${dateLabel(admission.started)}` : periodOf(admission),
    pregnancyOf(admission),
    sourceMarkOf(admission.source_kind),
  ];
  const text = html(
    "div",
    {},
    html("strong", {}, patientOf(admission)),
    html("p", { class: "muted" }, details.filter(Boolean).join(" · ")),
  );
  return html("li", {}, text, open, print);
}

/** A click handler that downloads an admission's report, on the kind of paper that is on show. */
export function printing(button, admission, report) {
  return busyWhile(button, "Making the PDF…", report, async () => {
    const response = await get(`${pathOf(admission)}/report.pdf?paper=${byId("paper-kind").value}`);
    const [, download] = response.headers.get("Content-Disposition").split('"');
    const href = URL.createObjectURL(await response.blob());
    html("a", { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_KEPT_MS);
  });
}

function busyWhile(button, busyText, report, act) {
  return async () => {
    const idleText = button.textContent;
    Object.assign(button, { textContent: busyText, disabled: true });
    report("");
    await act().catch((error) => report(`Not done: ${error.message}`));
    Object.assign(button, { textContent: idleText, disabled: false });
  };
}
