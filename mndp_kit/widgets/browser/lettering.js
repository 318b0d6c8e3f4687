// The names of places, waters and streets, as many as there is room for.

import { clamp } from "./dom.js";

/** @import { Shape } from "./backdrop.js" */
/** @import { Pen } from "./draw.js" */
/** @import { TakenSpace } from "./labels.js" */
/** @import { Paint } from "./paint.js" */
/** @typedef {{x: number, y: number, angle: number}} Spot */

const PIXELS_PER_PLACE = 22_000;
const PIXELS_PER_STREET = 16_000;
const MOST_STREETS_TRIED = 300;
/** Pixels by which a place's name may move to find room. */
const LIFTS = [0, -15, 15, -30, 30];
/** Of the way along a street or a river. */
const SHARES = [0.5, 0.3, 0.7, 0.15, 0.85];

/** @type {(pen: Pen, paint: Paint, shapes: Shape[], taken: TakenSpace) => void} */
export function drawNames(pen, paint, shapes, taken) {
  const { context, camera, network } = pen;
  const { colours } = paint;
  const area = camera.free * camera.height;
  Object.assign(context, { strokeStyle: colours.paper, lineWidth: 3, lineJoin: "round" });

  /** @type {(text: string, spot: Spot, width: number, margin: number) => boolean} */
  const write = (text, { x, y, angle }, width, margin) => {
    const count = Math.ceil(width / 14);
    const boxes = Array.from({ length: count }, (_, i) => {
      const along = width * ((i + 0.5) / count - 0.5);
      return [x + along * Math.cos(angle), y + along * Math.sin(angle), 7 + margin, 7 + margin];
    });
    const isInside = boxes.every(([u, v]) => camera.sees(u, v, -8) && u < camera.free - 8);
    if (!isInside || !taken.admitsAll(boxes)) return false;
    context.save();
    context.translate(x, y);
    context.rotate(angle);
    context.strokeText(text, 0, 0);
    context.fillText(text, 0, 0);
    context.restore();
    return true;
  };
  /** @type {(text: string, points: number[][], aside: number) => boolean} */
  const writeAlong = (text, points, aside) => {
    const { width } = context.measureText(text);
    return SHARES.some((share) => {
      const spot = straightPart(points, points[Math.floor(share * points.length)], width);
      if (!spot) return false;
      const [x, y] = [spot.x + aside * Math.sin(spot.angle), spot.y - aside * Math.cos(spot.angle)];
      return write(text, { x, y, angle: spot.angle }, width, 2);
    });
  };

  const named = shapes.filter(({ name }) => name);
  let written = 0;
  context.fillStyle = colours.ink;
  for (const { name, box } of named.filter(({ kind }) => kind === "place")) {
    if (written >= area / PIXELS_PER_PLACE) break;
    const [x, y] = camera.toScreen((box[0] + box[2]) / 2, (box[1] + box[3]) / 2);
    if (!camera.sees(x, y, 0)) continue;
    context.font = `600 ${written ? 12 : 14}px system-ui, sans-serif`;
    const { width } = context.measureText(name);
    written += Number(LIFTS.some((lift) => write(name, { x, y: y + lift, angle: 0 }, width, 6)));
  }

  context.font = "italic 12px system-ui, sans-serif";
  const done = new Set();
  const size = (/** @type {Shape} */ { box }) => Math.hypot(box[2] - box[0], box[3] - box[1]);
  const others = named.filter(({ kind }) => kind !== "place" && kind !== "railway");
  for (const shape of others.sort((a, b) => size(b) - size(a))) {
    const { name, box, geometry, parts } = shape;
    context.fillStyle = shape.kind === "water" ? colours.water_name : colours.muted;
    if (done.size >= area / PIXELS_PER_PLACE / 3) break;
    if (done.has(name) || (geometry !== "point" && size(shape) * camera.scale < 120)) continue;
    const [x, y] = camera.toScreen((box[0] + box[2]) / 2, (box[1] + box[3]) / 2);
    // The middle of a winding river's box is on land.
    const isInside = geometry === "point" || (geometry === "area" && covers(shape, pen));
    const spot = { x, y: y - 12 * Number(geometry === "point"), angle: 0 };
    const isWritten =
      geometry === "line"
        ? writeAlong(name, onScreen(parts, pen), 0)
        : isInside && write(name, spot, context.measureText(name).width, 4);
    if (isWritten) done.add(name);
  }

  context.font = "11px system-ui, sans-serif";
  context.fillStyle = colours.muted;
  written = 0;
  for (const [street, links] of streetsInView(pen, paint).slice(0, MOST_STREETS_TRIED)) {
    if (written >= area / PIXELS_PER_STREET) break;
    const paths = links.map((link) => network.pathOf(link));
    const points = onScreen(paths, pen);
    const aside = 7 + pen.widthOf(Math.max(...links.map((link) => paint.weight[link])));
    written += Number(writeAlong(network.roads.streets?.[street] ?? "", points, aside));
  }
}

/** @type {(shape: Shape, pen: Pen) => boolean} whether the middle of an area's box is in it */
function covers({ path, box }, { context }) {
  context.save();
  context.resetTransform();
  const isIn =
    path && context.isPointInPath(path, (box[0] + box[2]) / 2, (box[1] + box[3]) / 2, "evenodd");
  context.restore();
  return Boolean(isIn);
}

/** The largest and busiest first. @type {(pen: Pen, paint: Paint) => [number, number[]][]} */
function streetsInView({ network, links }, { weight }) {
  /** @type {Map<number, {links: number[], rank: number}>} */
  const streets = new Map();
  for (const link of network.street ? links : []) {
    const street = network.street?.[link];
    if (!street) continue;
    const found = streets.get(street) ?? { links: [], rank: 0 };
    found.links.push(link);
    found.rank += network.length[link] * network.capacity[link] * (0.1 + weight[link]);
    streets.set(street, found);
  }
  const ranked = [...streets].sort(([, a], [, b]) => b.rank - a.rank);
  return ranked.map(([street, { links: own }]) => [street, own]);
}

/** Points a few pixels apart along these lines. @type {(lines: Float32Array[], pen: Pen) => number[][]} */
function onScreen(lines, { camera }) {
  const points = [];
  for (const line of lines) {
    for (let i = 2; i < line.length; i += 2) {
      const [[x, y], [u, v]] = [i - 2, i].map((at) => camera.toScreen(line[at], line[at + 1]));
      const count = clamp(Math.ceil(Math.hypot(u - x, v - y) / 8), 1, 400);
      for (let step = 0; step < count; step++) {
        const point = [x + ((u - x) * step) / count, y + ((v - y) * step) / count];
        if (camera.sees(point[0], point[1], 0)) points.push(point);
      }
    }
  }
  return points;
}

/**
 * The line that fits the points around `middle`, if they run nearly straight for a name's width.
 * @type {(points: number[][], middle: number[] | undefined, width: number) => Spot | null}
 */
function straightPart(points, middle, width) {
  if (!middle) return null;
  const near = points.filter(([x, y]) => Math.hypot(x - middle[0], y - middle[1]) < 0.55 * width);
  const mean = (/** @type {(point: number[]) => number} */ of) =>
    near.reduce((sum, point) => sum + of(point), 0) / near.length;
  const [x, y] = [mean(([u]) => u), mean(([, v]) => v)];
  const spread = mean(([u, v]) => (u - x) ** 2 - (v - y) ** 2);
  const angle = Math.atan2(2 * mean(([u, v]) => (u - x) * (v - y)), spread) / 2;
  const along = near.map(([u, v]) => (u - x) * Math.cos(angle) + (v - y) * Math.sin(angle));
  const across = mean(([u, v]) => ((v - y) * Math.cos(angle) - (u - x) * Math.sin(angle)) ** 2);
  const [least, most] = [Math.min(...along), Math.max(...along)];
  if (most - least < 0.75 * width || across > 16) return null;
  const shift = (least + most) / 2;
  return { x: x + shift * Math.cos(angle), y: y + shift * Math.sin(angle), angle };
}
