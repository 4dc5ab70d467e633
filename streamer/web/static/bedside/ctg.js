// The CTG's controls: the kind of paper, the twins' offset, and scrolling back.

import { byId, html, rebuild, setAttribute } from "../shared/dom.js";
import { displayOrder, labelOf } from "../shared/hearts.js";
import { nowS } from "../shared/link.js";
import { loadPreference, savePreference } from "../shared/screen.js";
import { burdenOf } from "./findings.js";
import { drawPaper, OFFSETS_BPM } from "./paper.js";
import { PAPERS } from "./scale.js";

const REVIEW_S = 120; // paper that was scrolled back and forgotten returns to the present
const KEY_SPANS = {
  ArrowLeft: -0.25,
  ArrowRight: 0.25,
  PageUp: -1,
  PageDown: 1,
  Home: -Infinity,
  End: Infinity,
};

export class Ctg {
  #state;
  #offset = loadPreference("offset") === "true";
  #endS; // undefined while the paper follows the present
  #touchedS = 0;
  #scale = { spanS: 0, pxPerS: 1 };

  constructor(state) {
    this.#state = state;
    const kind =
      loadPreference("paper") in PAPERS
        ? loadPreference("paper")
        : (state.bed.paper ?? byId("paper-kind").value);
    byId("paper-kind").value = kind;
    byId("paper-speed").value = loadPreference("speed") ?? PAPERS[kind].cmPerMin;
    byId("offset").hidden = state.fetuses.length < 2;
    byId("live").textContent = state.recorded ? "End" : "Live";
    this.#bindChoices();
    this.#bindScrolling();
  }

  /** Brings a moment to the middle of the paper. */
  review(timeS) {
    byId("ctg").scrollIntoView({ block: "nearest" });
    this.#scrollTo(timeS + this.#scale.spanS / 2);
  }

  render() {
    const state = this.#state;
    if (!state.recorded && nowS() - this.#touchedS > REVIEW_S) this.#endS = undefined;
    const live = this.#endS === undefined;
    const endS = this.#endS ?? state.nowS;
    const view = {
      paper: PAPERS[byId("paper-kind").value],
      cmPerMin: Number(byId("paper-speed").value),
      offset: this.#offset,
      endS,
    };
    this.#scale = drawPaper(byId("paper"), state, view);
    Object.assign(byId("scroll"), {
      min: Math.min(this.#earliestEndS, state.nowS - 1),
      max: state.nowS,
      value: endS,
    });
    setAttribute(byId("scroll"), "aria-valuetext", live && !state.recorded ? "Live" : state.timeLabel(endS));
    byId("live").disabled = live;
    byId("reviewing").hidden = live || state.recorded;
    byId("estimated").hidden = !state.marks.some((mark) => mark.estimated_type);
    byId("extended").hidden = !this.#scale.extended;
    byId("live").classList.toggle("primary", !live);
    setAttribute(byId("offset"), "aria-pressed", this.#offset);
    const legend = displayOrder(state.bed.hearts).map((heart) => [
      heart,
      this.#offset && OFFSETS_BPM[heart],
      burdenOf(state, heart),
    ]);
    rebuild(byId("legend"), legend, () => legend.map(legendEntry));
  }

  get #earliestEndS() {
    return this.#state.history.startS + this.#scale.spanS;
  }

  #scrollTo(endS) {
    const bounded = Math.max(endS, this.#earliestEndS);
    this.#endS = bounded < this.#state.nowS - 1 ? bounded : undefined;
    this.#touchedS = nowS();
    this.render();
  }

  #scrollBy(seconds) {
    this.#scrollTo((this.#endS ?? this.#state.nowS) + seconds);
  }

  #bindChoices() {
    const [kind, speed] = [byId("paper-kind"), byId("paper-speed")];
    kind.onchange = () => {
      savePreference("paper", kind.value);
      speed.value = PAPERS[kind.value].cmPerMin;
      speed.onchange();
    };
    speed.onchange = () => {
      savePreference("speed", speed.value);
      this.render();
    };
    byId("offset").onclick = () => {
      savePreference("offset", (this.#offset = !this.#offset));
      this.render();
    };
  }

  #bindScrolling() {
    const [paper, scroll] = [byId("paper"), byId("scroll")];
    byId("live").onclick = () => this.#scrollTo(Infinity);
    scroll.oninput = () => this.#scrollTo(scroll.valueAsNumber);
    paper.onpointerdown = (event) => paper.setPointerCapture(event.pointerId);
    paper.onpointermove = (event) => {
      if (paper.hasPointerCapture(event.pointerId)) this.#scrollBy(-event.movementX / this.#scale.pxPerS);
    };
    paper.onwheel = (event) => {
      if (Math.abs(event.deltaX) <= Math.abs(event.deltaY)) return;
      event.preventDefault();
      this.#scrollBy(event.deltaX / this.#scale.pxPerS);
    };
    document.onkeydown = (event) => {
      if (!(event.key in KEY_SPANS) || event.altKey || event.target.matches("select, dialog *")) return;
      event.preventDefault();
      this.#scrollBy(KEY_SPANS[event.key] * this.#scale.spanS);
    };
  }
}

function legendEntry([heart, offsetBpm, burden]) {
  const shift = offsetBpm ? ` drawn ${Math.abs(offsetBpm)} ${offsetBpm > 0 ? "higher" : "lower"}` : "";
  return html(
    "span",
    { class: "heart-label", "data-heart": heart },
    labelOf(heart) + shift + (burden && `, ${burden}`),
  );
}
