// Z above a slider's track, as far as it has been solved ahead.

import { bands } from "./bands.js";
import { box, figure, onPress, refill, svg } from "./dom.js";

/** @import { AheadCurve } from "./types.js" */

/** Half the handle's width, by which its travel is shorter than the track at each end. */
const INSET = 8;
const NAMES_PIXELS = 14;
const STAR = "M0-8 2.2-2.8 7.8-2.4 3.5 1.3 4.8 6.8 0 3.8-4.8 6.8-3.5 1.3-7.8-2.4-2.2-2.8z";

export class SliderCurve {
  #caption = box("caption");
  #plot = box("strip");
  #dot = svg("circle", { class: "mndp-here", r: 3.5 });
  #why = box("why");
  element = box("curve", this.#caption, this.#plot, this.#why);
  /** @type {AheadCurve | null} */ #curve = null;
  /** @type {number | null} the amount that is pointed at */ #pointed = null;
  #size = [0, 0];
  #end = 1;
  #value = 0;
  /** @type {(z: number) => number} */ #y = () => 0;
  #watcher = new ResizeObserver(([{ contentRect }]) => {
    this.#size = [contentRect.width, contentRect.height];
    this.#draw();
  });

  /** @param {(value: number) => void} choose */
  constructor(choose) {
    this.choose = choose;
    this.#watcher.observe(this.#plot);
    const point = (/** @type {number | null} */ value) => {
      this.#pointed = value;
      this.#explain();
    };
    this.#plot.addEventListener("pointermove", (event) => point(this.#nearest(event)));
    this.#plot.addEventListener("pointerleave", () => point(null));
    this.#plot.addEventListener("click", (event) => {
      const value = this.#nearest(event);
      if (value !== null) choose(value);
    });
  }

  /** @param {number} value */
  has(value) {
    return Boolean(this.#curve?.points.some(({ x }) => x === value));
  }

  /** @type {(curve: AheadCurve | null, end: number, value: number) => void} */
  show(curve, end, value) {
    const isNew = curve !== this.#curve || end !== this.#end;
    [this.#curve, this.#end, this.#value] = [curve, end, value];
    this.element.hidden = !curve;
    if (isNew) this.#draw();
    else this.#explain();
  }

  close() {
    this.#watcher.disconnect();
  }

  #x = (/** @type {number} */ value) =>
    INSET + ((this.#size[0] - 2 * INSET) * value) / (this.#end || 1);

  /** @param {MouseEvent} event */
  #nearest(event) {
    const best = this.#curve?.best ?? null;
    if (event.target instanceof Element && event.target.closest(".mndp-star")) return best;
    const at = event.clientX - this.#plot.getBoundingClientRect().left;
    const away = (/** @type {number} */ value) => Math.abs(this.#x(value) - at);
    const values = this.#curve?.points.map(({ x }) => x) ?? [];
    return values.length ? values.reduce((a, b) => (away(b) < away(a) ? b : a)) : null;
  }

  /** The dot and the words are about what is pointed at, or else about the handle. */
  #explain() {
    if (!this.#curve) return;
    const { title, points, stretches, best } = this.#curve;
    const value = this.#pointed ?? this.#value;
    const z = points.find(({ x }) => x === value)?.z;
    const stretch = stretches.find(({ from, to }) => from <= value && value <= to);
    const star = best === null || best === undefined ? "" : `, best at ${figure(best, 6)}`;
    const builds = stretch?.labels.find((label) => label.length < 40);
    const text = points.length ? title + star + (builds ? ` · here: ${builds}` : "") : "";
    if (this.#caption.textContent !== text) this.#caption.textContent = text;
    this.#why.hidden = this.#pointed === null;
    if (this.#pointed !== null && z) {
      const lines = [
        `At ${figure(value, 6)}, Z = ${figure(z, 5)}. Click to go there.`,
        stretch?.text,
      ];
      this.#why.textContent = lines.filter(Boolean).join("\n");
    }
    this.#dot.setAttribute("visibility", z ? "visible" : "hidden");
    this.#dot.setAttribute("transform", `translate(${this.#x(value)} ${z ? this.#y(z) : 0})`);
  }

  #draw() {
    const [width, height] = this.#size;
    const { points = [], stretches = [], best, title = "" } = this.#curve ?? {};
    const all = points.map(({ z }) => z);
    const [least, most] = [Math.min(...all), Math.max(...all)];
    const span = Math.max(most - least, 1e-7 * most) || 1;
    const bottom = height - 5 - (stretches.length ? NAMES_PIXELS : 0);
    this.#y = (z) => bottom - ((bottom - 4) * (z - least)) / span;
    const line = points.map(({ x, z }) => `${this.#x(x)},${this.#y(z)}`).join(" ");
    const parts = [
      ...bands(stretches, this.#x, 0, height, false),
      svg("polyline", { class: "mndp-path", points: line }),
    ];
    const lowest = points.find(({ x }) => x === best);
    if (lowest && points.length > 2) {
      const name = `Go to the best split: ${figure(lowest.x, 6)} for building`;
      const transform = `translate(${this.#x(lowest.x)} ${this.#y(lowest.z)})`;
      const look = { class: "mndp-star", d: STAR, transform, "data-key": "best" };
      const role = { role: "button", tabindex: 0, "aria-label": name };
      const star = svg("path", { ...look, ...role }, svg("title", {}, name));
      onPress(star, () => this.choose(lowest.x));
      parts.push(star);
    }
    const frame = { width, height, role: "group", "aria-label": title };
    this.element.dataset.points = `${points.length}`;
    refill(this.#plot, width && points.length ? [svg("svg", frame, ...parts, this.#dot)] : []);
    this.#explain();
  }
}
