// Drawing the network on a canvas.

import { clamp } from "./dom.js";
import { HIDDEN, markColour } from "./paint.js";

/** @import { Camera } from "./camera.js" */
/** @import { Network } from "./network.js" */
/** @import { Paint } from "./paint.js" */
/** @import { Pick } from "./types.js" */

/** One long path is much slower to fill in than many short ones. */
const LINKS_PER_STROKE = 64;
const ARROW_PIXELS = 44;

/** Draws one view of one network. */
export class Pen {
  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Network} network
   * @param {Camera} camera
   */
  constructor(context, network, camera) {
    this.context = context;
    this.network = network;
    this.camera = camera;
    this.links = this.#linksInView();
    const typical = network.typicalLength * camera.scale;
    // A city's typical link is short, also where the view shows few.
    const spacing = 1.5 * Math.sqrt((camera.width * camera.height) / (this.links.length || 1));
    /** The pixels that a link has to itself, which decide how much detail fits. */
    this.room = network.isTown ? typical : clamp(spacing, typical, 3 * typical);
    this.size = clamp((this.room / 78) ** 0.75, network.isHuge ? 0.3 : 0.48, 1.5);
    this.nodeRadius = network.hasPlaceNames
      ? clamp(this.room / 14, 5, 9)
      : clamp(this.room / 6.5, 10, network.longestName > 3 ? 12 : 17);
  }

  /** @param {number} weight */
  widthOf(weight) {
    // On a street map, the main roads stand out from the many side streets.
    const [least, more] = this.network.isStreetMap ? [1.1, 7] : [1.6, 5.4];
    const width = this.size * (least + more * weight);
    // Few widths make few batches, and a line of at most one pixel is by far the fastest to draw.
    return width < 1.3 ? (width < 0.75 ? 0.6 : 1) : Math.round(2 * width) / 2;
  }

  /** How far to the right of the road's middle a line of this width is drawn. */
  offsetOf(/** @type {number} */ width) {
    return width / 2 + (this.network.isStreetMap && this.room < 30 ? 0 : 0.6 * this.size);
  }

  #linksInView() {
    const { boxes, count } = this.network;
    const [left, top] = this.camera.toNetwork(-20, -20);
    const [right, bottom] = this.camera.toNetwork(this.camera.width + 20, this.camera.height + 20);
    const links = [];
    for (let link = 0, b = 0; link < count; link++, b += 4) {
      if (boxes[b] < right && boxes[b + 2] > left && boxes[b + 1] < bottom && boxes[b + 3] > top) {
        links.push(link);
      }
    }
    return links;
  }

  /** @type {(link: number, offset: number) => void} */
  #trace(link, offset) {
    const { path, start } = this.network;
    const { scale, x, y } = this.camera;
    const first = 2 * start[link];
    const last = 2 * start[link + 1] - 2;
    for (let i = first; i <= last; i += 2) {
      const before = Math.max(i - 2, first);
      const after = Math.min(i + 2, last);
      const dx = path[after] - path[before];
      const dy = path[after + 1] - path[before + 1];
      const aside = offset / (Math.sqrt(dx * dx + dy * dy) || 1);
      const px = path[i] * scale + x - dy * aside;
      const py = path[i + 1] * scale + y + dx * aside;
      if (i === first) this.context.moveTo(px, py);
      else this.context.lineTo(px, py);
    }
  }

  /** @type {(links: number[], colour: string, width: number, offset: number) => void} */
  lines(links, colour, width, offset) {
    const { context } = this;
    context.strokeStyle = colour;
    context.lineWidth = width;
    for (let i = 0; i < links.length; i += LINKS_PER_STROKE) {
      context.beginPath();
      for (const link of links.slice(i, i + LINKS_PER_STROKE)) this.#trace(link, offset);
      context.stroke();
    }
  }

  /**
   * A straight line through nodes, or through places (with y up) where new ones would be.
   * @type {(nodes: (number | number[])[], colour: string, width: number) => void}
   */
  through(nodes, colour, width) {
    const { context } = this;
    context.strokeStyle = colour;
    context.lineWidth = width;
    context.beginPath();
    for (const node of nodes) context.lineTo(...this.#placeOf(node));
    context.stroke();
  }

  /** Leaves a circle around a node as the path. @type {(node: number | number[], radius: number) => void} */
  circle(node, radius) {
    this.context.beginPath();
    this.context.arc(...this.#placeOf(node), radius, 0, 2 * Math.PI);
  }

  #placeOf(/** @type {number | number[]} */ node) {
    const [x, y] = typeof node === "number" ? this.network.at(node) : [node[0], -node[1]];
    return this.camera.toScreen(x, y);
  }

  /** Half an arrowhead on a line's outer edge. @type {(link: number, edge: number) => void} */
  #barb(link, edge) {
    const [px, py, dx, dy] = this.network.along(link, 0.56);
    const [x, y] = this.camera.toScreen(px, py);
    const [long, wide] = [4.5 * this.size + 1, 3 * this.size + 1];
    this.context.moveTo(x - dy * edge + dx * long, y + dx * edge + dy * long);
    this.context.lineTo(x - dy * edge - dx * long, y + dx * edge - dy * long);
    this.context.lineTo(x - dy * (edge + wide) - dx * long, y + dx * (edge + wide) - dy * long);
  }

  /** @type {(links: number[], colour: string, edge: number) => void} */
  #arrows(links, colour, edge) {
    if (this.room < 0.5 * ARROW_PIXELS) return;
    this.context.fillStyle = colour;
    this.context.beginPath();
    for (const link of links) {
      if (this.network.length[link] * this.camera.scale > ARROW_PIXELS)
        this.#barb(link, edge - 0.5);
    }
    this.context.fill();
  }

  /** @type {(link: number, colour: string) => void} */
  #crosses(link, colour) {
    const arm = 3.5 * this.size;
    this.context.strokeStyle = colour;
    this.context.beginPath();
    for (const share of [0.3, 0.7]) {
      const [px, py] = this.network.along(link, share);
      const [x, y] = this.camera.toScreen(px, py);
      for (const side of [-arm, arm]) {
        this.context.moveTo(x - arm, y - side);
        this.context.lineTo(x + arm, y + side);
      }
    }
    this.context.stroke();
  }

  /** @type {(paint: Paint) => void} */
  everything(paint) {
    const { context, size, links } = this;
    context.lineJoin = this.room > 20 ? "round" : "bevel";
    /** @type {Map<number, number[]>} by ink, then width */
    const batches = new Map();
    for (const link of links) {
      if (paint.ink[link] === HIDDEN) continue;
      const style = 1000 * paint.ink[link] + Math.round(10 * this.widthOf(paint.weight[link]));
      const batch = batches.get(style);
      if (batch) batch.push(link);
      else batches.set(style, [link]);
    }
    const rims = () => {
      for (const { link, colour, size: rim } of paint.rims) {
        const band = this.widthOf(paint.weight[link]) + 4 * rim * Math.max(size, 0.6);
        this.lines([link], colour, band, this.offsetOf(band));
        this.#arrows([link], colour, band + 0.6 * size);
      }
    };
    // In a tangle the design goes on top, or it would be lost.
    if (this.room >= 15) rims();
    const rimmed = new Set(paint.rims.map(({ link }) => link));
    for (const [style, batch] of [...batches].sort(([a], [b]) => a - b)) {
      const [ink, width] = [Math.floor(style / 1000), (style % 1000) / 10];
      // A hairline looks paler than its colour, and the palest would vanish.
      const colour =
        ink === 0 && width <= 1 && this.network.isHuge ? paint.colours.road : paint.inks[ink];
      this.lines(batch, colour, width, this.offsetOf(width));
      const plain = batch.filter((link) => !rimmed.has(link));
      this.#arrows(plain, colour, width + 0.6 * size);
    }
    if (this.room < 15) rims();
    for (const { tail, head, weight } of paint.ghosts) {
      this.through([tail, head], paint.colours.less, this.widthOf(weight));
    }
    for (const { link, colour, dots } of paint.dashes) {
      context.setLineDash(dots ? [2, 4] : [7, 4]);
      this.lines([link], colour, Math.max(2 * size, 1.4), 0);
    }
    context.setLineDash([]);
    for (const { link, colour, crossed, oneWay } of paint.dashes) {
      if (crossed) this.#crosses(link, colour);
      else if (oneWay) this.#arrows([link], colour, size);
    }
    context.globalAlpha = 0.65;
    const inner = this.room > 30 ? this.nodeRadius : 1.5;
    for (const { node, colour, size: share } of paint.discs) {
      context.fillStyle = colour;
      this.circle(node, Math.sqrt(inner ** 2 + share * clamp(0.3 * this.room, 9, 30) ** 2));
      context.fill();
    }
    context.globalAlpha = 1;
    for (const [name, nodes] of Object.entries(this.network.roads.marks)) {
      context.fillStyle = markColour(name, paint.colours);
      for (const [x, y] of nodes.map((it) => this.#placeOf(it)))
        context.fillRect(x - 5, y - 5, 10, 10);
    }
  }

  /** Discs where an edit would leave trips with no route. @param {number[]} nodes */
  cutOff(nodes) {
    this.context.fillStyle = "#c2182bb0";
    for (const node of nodes) {
      this.circle(node, this.network.isTown ? this.nodeRadius + 6 : 9);
      this.context.fill();
    }
  }

  /**
   * Outlines around what is picked and what is pointed at, and the road being drawn.
   * @type {(paint: Paint, pick: Pick, lit: {links?: number[], nodes?: number[]}) => void}
   */
  highlights({ colours, weight }, { kind, items = [] }, { links = [], nodes: lit = [] }) {
    const { context } = this;
    context.lineCap = context.lineJoin = "round";
    const isOnLinks = ["link", "users", "street", "area"].includes(kind ?? "");
    const outlined = isOnLinks ? [...links, .../** @type {number[]} */ (items)] : links;
    for (const [operation, margin] of /** @type {const} */ ([
      ["source-over", 12],
      ["destination-out", 7],
    ])) {
      context.globalCompositeOperation = operation;
      for (const link of outlined) {
        const width = this.widthOf(weight[link] ?? 0);
        this.lines([link], colours.ink, width + margin, this.offsetOf(width));
      }
    }
    const hasLabels = (this.room > 52 && !this.network.isStreetMap) || this.network.isTown;
    for (const link of hasLabels ? outlined : []) {
      for (const end of [this.network.tail[link], this.network.head[link]]) {
        this.circle(end, this.nodeRadius);
        context.fill();
      }
    }
    context.globalCompositeOperation = "source-over";
    context.globalAlpha = 0.35;
    const nodes = [...(isOnLinks ? [] : items), ...lit];
    if (kind === "road") this.through(nodes, colours.build, 5);
    else if (lit.length === 2 && !links.length) this.through(lit, colours.build, 5);
    context.globalAlpha = 1;
    // On a street map nothing else shows where trips start and end.
    context.fillStyle = colours.build;
    for (const zone of kind === "pair" && this.network.isStreetMap ? this.network.zones : []) {
      this.circle(zone, 4);
      context.fill();
    }
    if (kind === "road") this.through(items, colours.build, 5);
    context.strokeStyle = kind === "road" ? colours.build : colours.ink;
    context.lineWidth = 3;
    for (const ringed of nodes) {
      this.circle(ringed, this.room > 30 ? this.nodeRadius + 4 : 7);
      context.stroke();
    }
  }
}
