// Z above a slider's track, as far as it has been solved ahead.

import { bands } from "./bands.js";
import { box, clamp, figure, onPress, refill, svg } from "./dom.js";

/** @import { AheadCurve } from "./types.js" */

/** Half the handle's width, by which its travel is shorter than the track at each end. */
const INSET = 8;
const NAMES_PIXELS = 14;
const LETTER_PIXELS = 5.8;
const DIAMOND = "M0-7 6 0 0 7-6 0z";
const STAR = "M0-8 2.2-2.8 7.8-2.4 3.5 1.3 4.8 6.8 0 3.8-4.8 6.8-3.5 1.3-7.8-2.4-2.2-2.8z";

export class SliderCurve {
  #caption = box("caption");
  #plot = box("strip");
  #dot = svg("circle", { class: "mndp-here", r: 3.5 });
  #why = box("why");
  element = box("curve", this.#caption, this.#plot, this.#why);
  /** Amounts of money, to stand under the track. */
  ticks = box("ticks");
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
    this.element.hidden = this.ticks.hidden = !curve;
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
    const mark = event.target instanceof Element && event.target.getAttribute("data-amount");
    if (mark) return Number(mark);
    const at = event.clientX - this.#plot.getBoundingClientRect().left;
    const away = (/** @type {number} */ value) => Math.abs(this.#x(value) - at);
    const values = this.#curve?.points.map(({ x }) => x) ?? [];
    return values.length ? values.reduce((a, b) => (away(b) < away(a) ? b : a)) : null;
  }

  /** The dot and the words are about what is pointed at, or else about the handle. */
  #explain() {
    if (!this.#curve) return;
    const { title, points, stretches, best = null, paysBest = null, isFull } = this.#curve;
    const value = this.#pointed ?? this.#value;
    const { z, worth } = points.find(({ x }) => x === value) ?? {};
    const stretch = stretches.find(({ from, to }) => from <= value && value <= to);
    const star = best === null ? "" : `, best ${isFull ? "" : "so far "}at ${figure(best, 6)}`;
    const pays = paysBest === null ? "" : `, best net worth so far at ${figure(paysBest, 6)}`;
    const builds = stretch?.labels.find((label) => label.length < 40);
    const text = points.length ? title + star + pays + (builds ? ` · here: ${builds}` : "") : "";
    if (this.#caption.textContent !== text) this.#caption.textContent = text;
    this.#why.hidden = this.#pointed === null;
    if (this.#pointed !== null && z) {
      const lead = `At ${figure(value, 6)}, Z = ${figure(z, 5)}. Click to go there.`;
      const lines = [lead, stretch?.text, worth && `Its net worth is ${worth}.`];
      this.#why.textContent = lines.filter(Boolean).join("\n");
    }
    this.#dot.setAttribute("visibility", z ? "visible" : "hidden");
    this.#dot.setAttribute("transform", `translate(${this.#x(value)} ${z ? this.#y(z) : 0})`);
  }

  #drawTicks() {
    const [[width], ticks] = [this.#size, this.#curve?.ticks ?? []];
    const room = LETTER_PIXELS * Math.max(...ticks.map(({ text }) => text.length));
    const every = Math.ceil((1.4 * room) / (this.#x(ticks[1]?.x ?? this.#end) - INSET));
    const shown = width ? ticks.filter((_, place) => place % every === 0) : [];
    const parts = shown.flatMap(({ x, text }) => {
      const half = (LETTER_PIXELS * text.length) / 2;
      return [
        svg("path", { d: `M${this.#x(x)} -3v4` }),
        svg("text", { x: clamp(this.#x(x), half, width - half), y: 11 }, text),
      ];
    });
    this.ticks.replaceChildren(svg("svg", { width, height: 13, "aria-hidden": "true" }, ...parts));
  }

  #draw() {
    const [width, height] = this.#size;
    const { points = [], stretches = [], best, paysBest, title = "" } = this.#curve ?? {};
    const all = points.map(({ z }) => z);
    const [least, most] = [Math.min(...all), Math.max(...all)];
    const span = Math.max(most - least, 1e-7 * most) || 1;
    const bottom = height - 5 - (stretches.length ? NAMES_PIXELS : 0);
    this.#y = (z) => bottom - ((bottom - 4) * (z - least)) / span;
    const line = points.map(({ x, z }) => `${this.#x(x)},${this.#y(z)}`).join(" ");
    const parts = bands(stretches, this.#x, 0, height, false);
    parts.push(svg("polyline", { class: "mndp-path", points: line }));
    /** @type {(amount: number | null | undefined, kind: string, d: string, aim: string) => void} */
    const mark = (amount, kind, d, aim) => {
      const point = points.find(({ x }) => x === amount);
      if (!point || points.length <= 2) return;
      const name = `Go to ${aim}, at ${figure(point.x, 6)}`;
      const transform = `translate(${this.#x(point.x)} ${this.#y(point.z)})`;
      const look = { class: `mndp-${kind}`, d, transform, "data-key": kind };
      const role = { role: "button", tabindex: 0, "aria-label": name, "data-amount": point.x };
      const shape = svg("path", { ...look, ...role }, svg("title", {}, name));
      onPress(shape, () => this.choose(point.x));
      parts.push(shape);
    };
    mark(paysBest, "diamond", DIAMOND, "the best net worth");
    mark(best, "star", STAR, "the best split");
    this.#drawTicks();
    const frame = { width, height, role: "group", "aria-label": title };
    this.element.dataset.points = `${points.length}`;
    refill(this.#plot, width && points.length ? [svg("svg", frame, ...parts, this.#dot)] : []);
    this.#explain();
  }
}
