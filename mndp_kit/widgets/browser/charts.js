// Z along a line, and money as bars.

import { bands } from "./bands.js";
import { box, clamp, entry, figure, finding, html, onPress, refill, revise, svg } from "./dom.js";

/** @import { Host } from "./host.js" */
/** @import { Curve, Money } from "./types.js" */

const DIGIT_PIXELS = 7.4;

/**
 * About `count` round numbers in a range, and at least two.
 * @type {(low: number, high: number, count: number) => number[]}
 */
function ticks(low, high, count) {
  const rough = (high - low) / count || 1;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  if (length < 2 && high > low) return ticks(low, high, 1.5 * count);
  return Array.from({ length }, (_, place) => (first + place) * step);
}

export class LineChart {
  #title = box("title");
  #plot = box("plot");
  #key = box("legend");
  #size = [0, 0];
  /** @type {[Curve | undefined, number | null]} */
  #shown = [undefined, null];

  /**
   * @param {Host} host
   * @param {string} name
   * @param {(place: number) => void} choose
   */
  constructor(host, name, choose) {
    this.choose = choose;
    this.element = box(`chart mndp-${name}`, this.#title, this.#key, this.#plot);
    host.onResize(this.#plot, (...size) => {
      // Everything grows with the text, which grows with the window.
      const zoom = parseFloat(getComputedStyle(this.#plot).fontSize) / 13;
      this.#size = size.map((pixels) => pixels / zoom);
      this.#draw();
    });
  }

  /** @type {(curve: Curve | undefined, ringed: number | null) => void} */
  show(curve, ringed) {
    if (curve === this.#shown[0] && ringed === this.#shown[1]) return;
    this.#shown = [curve, ringed];
    this.#draw();
  }

  #draw() {
    const [curve, ringed] = this.#shown;
    this.#title.textContent = curve?.title ?? "";
    const key = Object.entries(curve?.key ?? {}).map(([kind, text]) => entry(kind, text));
    revise(this.#key, key);
    const [width, height] = this.#size;
    const values = curve?.points.flatMap(({ z }) => z ?? []) ?? [];
    if (!curve || !values.length || !width) return this.#plot.replaceChildren();
    const { points, best, first, across, stretches = [], second = [] } = curve;
    const all = [...values, ...second.map(({ z }) => z ?? values[0]), best || values[0]];
    const [least, most] = [Math.min(...all), Math.max(...all)];
    const margin = Math.max(0.1 * (most - least), 0.002 * most) || 1;
    const [low, high] = [least - margin * (stretches.length ? 3 : best ? 2 : 1), most + margin];
    const levels = ticks(low, high, clamp(height / 38, 2.5, 6));
    const labels = levels.map((level) => figure(level, 6));
    const left = 8 + DIGIT_PIXELS * Math.max(...labels.map((label) => label.length), 2);
    const bottom = height - (across ? 34 : 18);
    const [start, end] = [points[0].x, Math.max(...[...points, ...second].map((it) => it.x))];
    const inset = Math.max(16, (DIGIT_PIXELS * figure(end).length) / 2 + 2);
    const x = (/** @type {number} */ value) =>
      left + 14 + ((width - left - 14 - inset) * (value - start)) / (end - start || 1);
    const y = (/** @type {number} */ value) =>
      bottom - ((bottom - 4) * (value - low)) / (high - low);

    const parts = levels.flatMap((level, place) => [
      svg("line", { class: "mndp-rule", x1: left, x2: width, y1: y(level), y2: y(level) }),
      svg("text", { x: left - 5, y: y(level) + 4, "text-anchor": "end" }, labels[place]),
    ]);
    parts.unshift(...bands(stretches, x, 0, bottom));
    for (const tick of ticks(start, end, Math.max((width - left) / (2 * inset + 22), 1))) {
      if (first && !Number.isInteger(tick)) continue;
      const text = first && tick === start ? first : figure(tick, 6);
      parts.push(svg("text", { x: x(tick), y: bottom + 14, "text-anchor": "middle" }, text));
    }
    if (across) {
      parts.push(
        svg("text", { x: (left + width) / 2, y: height - 4, "text-anchor": "middle" }, across),
      );
    }
    if (best) {
      const text = `best known ${figure(best, 5)}`;
      // No run goes below this line, so there is room for its name there.
      parts.push(
        svg("line", { class: "mndp-best", x1: left, x2: width, y1: y(best), y2: y(best) }),
        svg("text", { x: left + 4, y: y(best) + 13, class: "mndp-best-name" }, text),
      );
    }
    for (const [kind, run] of Object.entries({ second, path: points })) {
      const line = run.flatMap((point) => (point.z === null ? [] : `${x(point.x)},${y(point.z)}`));
      parts.push(svg("polyline", { class: `mndp-${kind}`, points: line.join(" ") }));
    }
    const size = clamp((width - left) / Math.max(points.length, second.length) / 3.2, 2.5, 5.5);
    [...points, ...second].forEach(({ x: value, z, text, kind = "", links }, place) => {
      if (z === null) return;
      const role = { role: "button", tabindex: 0, "aria-label": text, "data-key": place };
      const attributes = place < points.length ? role : { class: "mndp-other" };
      const spot = svg(
        "g",
        { ...attributes, ...finding(links), transform: `translate(${x(value)} ${y(z)})` },
        svg("title", {}, text),
        svg("circle", { class: place === ringed ? "mndp-ring" : "mndp-reach", r: size + 5 }),
        kind === "build"
          ? svg("path", { class: "mndp-build", d: `M${-size} ${-size}H${size}V${size}H${-size}z` })
          : svg("circle", { class: `mndp-${kind || "spot"}`, r: size }),
      );
      if (place < points.length) onPress(spot, () => this.choose(place));
      parts.push(spot);
    });
    const frame = { viewBox: `0 0 ${width} ${height}`, role: "group", "aria-label": curve.title };
    refill(this.#plot, [svg("svg", frame, ...parts)]);
  }
}

export class Bars {
  element = html("div", { class: "mndp-chart mndp-money" });

  /** @param {Money | undefined} money */
  show(money) {
    if (!money) return this.element.replaceChildren();
    const most = Math.max(...money.bars.map(({ cost }) => cost)) || 1;
    const rows = money.bars.map(({ label, cost, text, kind, links }) => {
      const bar = html("i", { class: `mndp-${kind}`, style: `width:${(100 * cost) / most}%` });
      const cells = [`${label} `, bar, text].map((content) => html("span", {}, content));
      return html("li", { tabindex: 0, "data-key": label, ...finding(links) }, ...cells);
    });
    const list = rows.length ? html("ul", {}, ...rows) : box("note", "Nothing is spent.");
    refill(this.element, [box("title", money.title), list]);
  }
}
