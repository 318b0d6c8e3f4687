// The stretches of a curve that build the same projects, as bands with a name in each.

import { finding, svg } from "./dom.js";

/** @import { Stretch } from "./types.js" */

const LETTER_PIXELS = 6.1;

/**
 * @param {Stretch[]} stretches
 * @param {(value: number) => number} x
 * @param {number} top
 * @param {number} bottom  the names stand just above this
 * @param {boolean} [titled]  whether each has a tooltip
 */
export function bands(stretches, x, top, bottom, titled = true) {
  return stretches.flatMap(({ from, to, labels, links, text }, place) => {
    const [before, after] = [stretches[place - 1], stretches[place + 1]];
    const left = before ? (x(before.to) + x(from)) / 2 : x(from) - 4;
    const right = after ? (x(to) + x(after.from)) / 2 : x(to) + 4;
    const shape = { x: left, y: top, width: right - left, height: bottom - top };
    const look = { class: `mndp-stretch mndp-stretch-${place % 2}` };
    const tooltip = titled ? [svg("title", {}, text)] : [];
    const band = svg("rect", { ...shape, ...look, ...finding(links) }, ...tooltip);
    const label = labels.find((each) => each.length * LETTER_PIXELS < right - left - 1);
    const at = { class: "mndp-builds", x: (left + right) / 2, y: bottom - 3 };
    return label ? [band, svg("text", at, label)] : [band];
  });
}
