// The scale bar, and whose map data this is.

import { box, figure, html } from "./dom.js";

const MOST_PIXELS = 110;

export class Scale {
  #bar = box("scale");
  #credit = html("span", { class: "mndp-credit" });
  element = box("imprint", this.#bar, this.#credit);

  /** @type {(kmPerPixel: number, credit: string) => void} 0 where distances are unknown */
  show(kmPerPixel, credit) {
    this.#credit.textContent = credit;
    this.#bar.hidden = !kmPerPixel;
    if (!kmPerPixel) return;
    const most = MOST_PIXELS * kmPerPixel;
    const power = 10 ** Math.floor(Math.log10(most));
    const km = power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
    this.#bar.textContent = km < 1 ? `${figure(1000 * km)} m` : `${figure(km)} km`;
    this.#bar.style.width = `${km / kmPerPixel}px`;
  }
}
