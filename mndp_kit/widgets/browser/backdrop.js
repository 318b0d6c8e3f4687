// What lies under the roads: parks, water, railways and the user's own layers.

import { boxOf, bytes, floats } from "./network.js";

/** @import { Camera } from "./camera.js" */
/** @import { Colours } from "./paint.js" */
/** @import { BackdropData } from "./types.js" */

/**
 * @typedef {object} Shape
 * @property {string} kind
 * @property {string} geometry
 * @property {string} name
 * @property {Float32Array[]} parts  x, y, x, y and so on, with y down
 * @property {number[]} box
 * @property {Path2D} [path]  made when it is first drawn
 */

const ORDER = ["park", "layer", "water", "railway"];
const LINE_PIXELS = /** @type {Record<string, number>} */ ({ water: 2, railway: 1.4 });

/** @type {(data: BackdropData | null) => Shape[]} in the order of drawing */
export function shapesOf(data) {
  if (!data) return [];
  const start = new Uint32Array(bytes(data.start));
  const points = floats(data.path).map((value, i) => (i % 2 ? -value : value));
  let first = 0;
  const shapes = data.shapes.map(([kind, geometry, name, count]) => {
    const parts = Array.from({ length: count }, (_, i) =>
      points.subarray(2 * start[first + i], 2 * start[first + i + 1]),
    );
    const box = boxOf(points.subarray(2 * start[first], 2 * start[first + count]));
    first += count;
    return { kind, geometry, name, parts, box };
  });
  return shapes.sort((a, b) => ORDER.indexOf(a.kind) - ORDER.indexOf(b.kind));
}

/**
 * The land, as far as the data goes. Beyond that it would turn the open sea into a shore.
 * @type {(context: CanvasRenderingContext2D, shapes: Shape[], roads: number[], camera: Camera, colours: Colours) => void}
 */
export function drawLand(context, shapes, roads, camera, colours) {
  if (!shapes.length) return;
  const box = boxOf([...roads, ...shapes.flatMap((shape) => shape.box)]);
  const [[left, top], [right, bottom]] = [0, 2].map((i) => camera.toScreen(box[i], box[i + 1]));
  Object.assign(context, { fillStyle: colours.land, strokeStyle: colours.faint, lineWidth: 0.5 });
  context.fillRect(left, top, right - left, bottom - top);
  context.strokeRect(left, top, right - left, bottom - top);
}

function pathOf(/** @type {Shape} */ { parts, geometry }) {
  const path = new Path2D();
  for (const part of parts) {
    path.moveTo(part[0], part[1]);
    // A point is a line of no length, of which the round cap is drawn.
    for (let i = geometry === "point" ? 0 : 2; i < part.length; i += 2)
      path.lineTo(part[i], part[i + 1]);
    if (geometry === "area") path.closePath();
  }
  return path;
}

/** @type {(context: CanvasRenderingContext2D, shapes: Shape[], camera: Camera, colours: Colours) => void} */
export function drawBackdrop(context, shapes, camera, colours) {
  const { scale } = camera;
  const [left, top] = camera.toNetwork(0, 0);
  const [right, bottom] = camera.toNetwork(camera.width, camera.height);
  context.save();
  context.transform(scale, 0, 0, scale, camera.x, camera.y);
  context.lineJoin = context.lineCap = "round";
  for (const shape of shapes) {
    const { kind, geometry, box } = shape;
    const isSpeck = geometry === "area" && Math.max(box[2] - box[0], box[3] - box[1]) * scale < 2;
    const isAway = box[0] > right || box[2] < left || box[1] > bottom || box[3] < top;
    if (kind === "place" || isSpeck || isAway) continue;
    shape.path ??= pathOf(shape);
    context.fillStyle = context.strokeStyle = colours[/** @type {"water"} */ (kind)];
    context.lineWidth = (geometry === "point" ? 7 : (LINE_PIXELS[kind] ?? 1.2)) / scale;
    // The user's areas may cover the whole map, as districts do.
    context.globalAlpha = kind === "layer" && geometry === "area" ? 0.15 : 1;
    if (geometry === "area") context.fill(shape.path, "evenodd");
    context.globalAlpha = 1;
    if (geometry !== "area" || kind === "layer") context.stroke(shape.path);
  }
  context.restore();
}
