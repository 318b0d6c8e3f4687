// A slider with a play button, for the steps of a run or the designs of an exported page.

import { box, button, html, icon } from "./dom.js";

export class Player {
  #timer = 0;
  #caption = html("span");

  /**
   * @param {string} label
   * @param {number} interval  milliseconds from one place to the next
   * @param {(place: number) => void} go
   */
  constructor(label, interval, go) {
    this.interval = interval;
    this.go = go;
    this.slider = html("input", { type: "range", class: "mndp-play", "aria-label": label });
    this.slider.addEventListener("input", () => {
      this.pause();
      go(this.slider.valueAsNumber);
    });
    const toggle = () => (this.#timer ? this.pause() : this.#play());
    this.button = button("Play", icon("play"), toggle, "play");
    this.element = box("player", this.button, this.slider, this.#caption);
  }

  /** @type {(place: number, last: number, caption: string) => void} */
  show(place, last, caption) {
    Object.assign(this.slider, { max: last, value: place, disabled: !last });
    this.slider.setAttribute("aria-valuetext", caption);
    this.button.disabled = !last;
    this.#caption.textContent = caption;
  }

  #play() {
    const advance = () => {
      const [place, last] = [this.slider.valueAsNumber, Number(this.slider.max)];
      const next = place < last ? place + 1 : 0;
      this.go(next);
      if (next === last) this.pause();
    };
    this.#timer = setInterval(advance, this.interval);
    this.#face("Pause", "pause");
    advance();
  }

  pause() {
    if (!this.#timer) return;
    clearInterval(this.#timer);
    this.#timer = 0;
    this.#face("Play", "play");
  }

  /** @type {(label: string, name: "play" | "pause") => void} */
  #face(label, name) {
    this.button.replaceChildren(icon(name));
    this.button.title = this.button.ariaLabel = label;
  }
}
