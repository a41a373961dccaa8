// The sounds, and the button that mutes them.

import { preference, setText } from "./dom.js";

/** Pitches in hertz, one a beat; 0 is a rest. Rising for animals, falling for a fault, one soft note for clear. */
const TUNES = {
  animal: [880, 1175, 1568, 0, 880, 1175, 1568],
  fault: [494, 494, 330, 330, 0, 494, 494, 330, 330],
  clear: [660],
};
const BEAT_S = 0.13;
const VOLUME = 0.3;

export class Sound {
  #audio = new AudioContext();
  #choice = preference("sound");
  #muted = this.#choice.get() === "muted";
  #button;

  constructor(button) {
    this.#button = button;
    button.addEventListener("click", () => this.#toggle());
    // A browser keeps a page silent until it has been touched. Any touch will do.
    for (const type of ["click", "keydown"]) document.addEventListener(type, () => this.#audio.resume());
    this.#audio.addEventListener("statechange", () => this.#show());
    this.#show();
  }

  play(tune) {
    if (!this.#muted && !this.#blocked) this.#sound(tune);
  }

  get #blocked() {
    return this.#audio.state !== "running";
  }

  #toggle() {
    this.#muted = !this.#muted && !this.#blocked;
    this.#choice.set(this.#muted ? "muted" : "on");
    if (!this.#muted) this.#sound("clear"); // so that the operator can set the volume
    this.#show();
  }

  #show() {
    setText(this.#button, this.#muted ? "Muted" : this.#blocked ? "Turn sound on" : "Sound on");
    this.#button.classList.toggle("urgent", this.#muted || this.#blocked);
  }

  #sound(tune) {
    TUNES[tune].forEach((frequency, beat) => {
      if (!frequency) return;
      const start = this.#audio.currentTime + beat * BEAT_S;
      const tone = new OscillatorNode(this.#audio, { type: "triangle", frequency });
      const envelope = new GainNode(this.#audio, { gain: 0 });
      envelope.gain.setTargetAtTime(VOLUME, start, 0.005).setTargetAtTime(0, start + 0.7 * BEAT_S, 0.03);
      tone.connect(envelope).connect(this.#audio.destination);
      tone.start(start);
      tone.stop(start + 3 * BEAT_S);
    });
  }
}
