// Alarm tones. The more urgent, the more pulses, the higher and the more often.

import { byId } from "./dom.js";
import { nowS } from "./link.js";

const BURSTS = {
  high: { hz: 880, onsetsS: [0, 0.2, 0.4, 0.8, 1, 2, 2.2, 2.4, 2.8, 3], everyS: 6 },
  medium: { hz: 660, onsetsS: [0, 0.35, 0.7], everyS: 10 },
  low: { hz: 440, onsetsS: [0, 0.35], everyS: 25 },
};
const PULSE_S = 0.15;
const RAMP_S = 0.02;
const VOLUME = 0.4;
const START_S = 0.5; // even sound that is allowed takes a moment to start

export class Sounder {
  #context = new AudioContext();
  #createdS = nowS();
  #priority;
  #nextS = 0;
  #playing;

  constructor() {
    for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => this.#context.resume());
  }

  /** Call it often, with the priority that should be heard, if any. */
  update(priority) {
    const running = this.#context.state === "running";
    byId("sound-blocked").hidden = running || nowS() - this.#createdS < START_S;
    if (priority !== this.#priority) {
      this.#playing?.disconnect();
      this.#priority = priority;
      this.#nextS = 0;
    }
    if (running && priority && nowS() >= this.#nextS) this.#play(BURSTS[priority]);
  }

  #play({ hz, onsetsS, everyS }) {
    const startS = this.#context.currentTime + RAMP_S;
    const tone = new OscillatorNode(this.#context, { type: "triangle", frequency: hz });
    const envelope = (this.#playing = new GainNode(this.#context, { gain: 0 }));
    for (const onsetS of onsetsS) {
      envelope.gain.setTargetAtTime(VOLUME, startS + onsetS, RAMP_S / 3);
      envelope.gain.setTargetAtTime(0, startS + onsetS + PULSE_S, RAMP_S / 3);
    }
    tone.connect(envelope).connect(this.#context.destination);
    tone.onended = () => envelope.disconnect();
    tone.start(startS);
    tone.stop(startS + onsetsS.at(-1) + 2 * PULSE_S);
    this.#nextS = nowS() + everyS;
  }
}
