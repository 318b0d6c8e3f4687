// A map and a design as typed arrays, and what lies near a point.

/** @import { Packed, DesignData, MapData } from "./types.js" */

export const CANDIDATE = 1;
export const EXPANDABLE = 2;
export const CONGESTIBLE = 4;
export const CONNECTOR = 8;

/** A copy, because a message's bytes need not be aligned. */
export function bytes(/** @type {Packed} */ packed) {
  if (typeof packed === "string")
    return Uint8Array.from(atob(packed), (c) => c.charCodeAt(0)).buffer;
  return new Uint8Array(packed.buffer, packed.byteOffset, packed.byteLength).slice().buffer;
}

export const floats = (/** @type {Packed} */ packed) => new Float32Array(bytes(packed));

export class Traffic {
  /** @param {DesignData} design */
  constructor(design) {
    this.design = design;
    this.flow = floats(design.flow);
    this.capacity = floats(design.capacity);
    this.time = floats(design.time);
    this.added = floats(design.added);
    this.before = design.before ? floats(design.before) : null;
    this.gains = design.gains ? floats(design.gains) : null;
    this.focus = design.focus ? floats(design.focus) : null;
    this.toll = design.toll ? floats(design.toll) : null;
    this.saving = design.saving ? floats(design.saving) : null;
  }

  /** @param {number} link */
  isOpen(link) {
    return !Number.isNaN(this.time[link]);
  }
}

/** Points are kept with y down, as on the screen. */
export class Network {
  /** @param {MapData} roads */
  constructor(roads) {
    this.roads = roads;
    const downwards = (/** @type {number} */ value, /** @type {number} */ i) =>
      i % 2 ? -value : value;
    this.points = floats(roads.points).map(downwards);
    this.tail = new Uint32Array(bytes(roads.tail));
    this.head = new Uint32Array(bytes(roads.head));
    this.kind = new Uint8Array(bytes(roads.kind));
    const count = (this.count = this.tail.length);
    /** Link i runs through `path` from point `start[i]` up to `start[i + 1]`. */
    this.start = new Uint32Array(bytes(roads.start));
    this.path = floats(roads.path).map(downwards);
    this.length = new Float32Array(count);
    this.background = roads.background ? floats(roads.background) : null;
    this.km = floats(roads.length);
    this.capacity = floats(roads.capacity);
    /** Per link, a position in `roads.streets`, where 0 is no name. */
    this.street = roads.street ? new Uint32Array(bytes(roads.street)) : null;
    this.nodeNames = roads.nodeNames ?? roads.nodes;
    this.zones = new Set(roads.zones);
    /** Left, top, right and bottom of each link. */
    this.boxes = new Float32Array(4 * count);
    /** The mean length of a node's links: the room that it has for a label. */
    this.room = new Float32Array(roads.nodes.length);
    const degree = new Uint32Array(roads.nodes.length);
    for (let link = 0; link < count; link++) {
      const [tail, head] = [this.tail[link], this.head[link]];
      const path = this.pathOf(link);
      this.boxes.set(boxOf(path), 4 * link);
      for (let i = 2; i < path.length; i += 2) {
        this.length[link] += Math.hypot(path[i] - path[i - 2], path[i + 1] - path[i - 1]);
      }
      for (const node of [tail, head]) {
        this.room[node] += (this.length[link] - this.room[node]) / ++degree[node];
      }
    }
    const lengths = this.length
      .filter((length, link) => length > 0 && !(this.kind[link] & CONNECTOR))
      .sort();
    this.typicalLength = lengths[lengths.length >> 1] ?? 1;
    this.longestName = this.nodeNames.reduce((most, name) => Math.max(most, name.length), 0);
    /** Its streets have names, and its nodes' ids would mean nothing to a reader. */
    this.isStreetMap =
      Boolean(roads.credit) || (roads.nodes.length > 60 && (roads.streets?.length ?? 0) > 1);
    this.isTown = roads.nodes.length <= 60 && !this.isStreetMap;
    this.hasPlaceNames = this.isTown && this.longestName > 3;
    this.isHuge = count > 8000;
    this.extent = boxOf([...boxOf(this.points), ...boxOf(this.path)]);
    /** What the map opens on. */
    this.box = this.isStreetMap ? this.#builtUp() : this.extent;
    /** @type {Map<number, number[]>} the projects that add or change each link */
    this.projectsOf = new Map();
    roads.projects.forEach(({ links }, project) => {
      for (const link of links)
        this.projectsOf.set(link, [...(this.projectsOf.get(link) ?? []), project]);
    });
  }

  /** Where nearly all junctions are. A few roads run far out of an extract, and would shrink the town. */
  #builtUp() {
    const roads = [...this.tail.keys()].filter((link) => !(this.kind[link] & CONNECTOR));
    const whole = this.boxAround(roads);
    const ends = [0, 1].map((axis) => {
      const sorted = Float32Array.from(roads, (it) => this.points[2 * this.tail[it] + axis]).sort();
      const outliers = Math.floor(0.015 * sorted.length);
      return [sorted[outliers], sorted[sorted.length - 1 - outliers]];
    });
    const margin = 0.12 * Math.max(...ends.map(([low, high]) => high - low));
    return whole.map((edge, side) =>
      side < 2
        ? Math.max(edge, ends[side][0] - margin)
        : Math.min(edge, ends[side - 2][1] + margin),
    );
  }

  /** @type {(node: number) => [number, number]} */
  at(node) {
    return [this.points[2 * node], this.points[2 * node + 1]];
  }

  /** @param {number} link */
  pathOf(link) {
    return this.path.subarray(2 * this.start[link], 2 * this.start[link + 1]);
  }

  /** @param {number} link */
  nameOf(link) {
    const [project] = this.projectsOf.get(link) ?? [];
    if (this.isStreetMap && this.kind[link] & CANDIDATE) return this.roads.projects[project].name;
    const [from, to] = [this.tail[link], this.head[link]].map((node) => this.nodeNames[node]);
    return this.roads.linkNames?.[link] ?? `${from} → ${to}`;
  }

  /** @type {(links: number[], nodes?: number[]) => number[]} */
  boxAround(links, nodes = []) {
    const corners = links.flatMap((link) => [...this.boxes.subarray(4 * link, 4 * link + 4)]);
    return boxOf([...corners, ...nodes.flatMap((node) => this.at(node))]);
  }

  /**
   * The point at this share of a link's length, and the direction there.
   * @type {(link: number, share: number) => [number, number, number, number]}
   */
  along(link, share) {
    const path = this.pathOf(link);
    let left = share * this.length[link];
    for (let i = 2; ; i += 2) {
      const [dx, dy] = [path[i] - path[i - 2], path[i + 1] - path[i - 1]];
      const length = Math.hypot(dx, dy) || 1e-12;
      if (left <= length || i + 2 >= path.length) {
        const part = left / length;
        return [path[i - 2] + part * dx, path[i - 1] + part * dy, dx / length, dy / length];
      }
      left -= length;
    }
  }

  /** @type {(x: number, y: number, reach: number, among?: Set<number>) => number} -1 if none is near */
  nearestNode(x, y, reach, among) {
    let [found, least] = [-1, reach * reach];
    for (let node = 0; node < this.room.length; node++) {
      const distance = (this.points[2 * node] - x) ** 2 + (this.points[2 * node + 1] - y) ** 2;
      if (distance < least && (among?.has(node) ?? true)) [found, least] = [node, distance];
    }
    return found;
  }

  /**
   * Of a road's two directions, this finds the one drawn on the point's side.
   * @type {(x: number, y: number, reach: number) => number}
   */
  nearestLink(x, y, reach) {
    const { boxes, path, start } = this;
    let [found, least] = [-1, reach];
    for (let link = 0; link < this.count; link++) {
      const b = 4 * link;
      if (this.kind[link] & CONNECTOR) continue;
      if (x < boxes[b] - reach || x > boxes[b + 2] + reach) continue;
      if (y < boxes[b + 1] - reach || y > boxes[b + 3] + reach) continue;
      for (let i = 2 * start[link] + 2; i < 2 * start[link + 1]; i += 2) {
        const [dx, dy] = [path[i] - path[i - 2], path[i + 1] - path[i - 1]];
        const [px, py] = [x - path[i - 2], y - path[i - 1]];
        const part = Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy || 1), 0), 1);
        const wrongSide = dx * py - dy * px < 0 ? 0.05 * reach : 0;
        const distance = Math.hypot(px - part * dx, py - part * dy) + wrongSide;
        if (distance < least) [found, least] = [link, distance];
      }
    }
    return found;
  }
}

/** Left, top, right and bottom of points given as x, y, x, y and so on. */
export function boxOf(/** @type {ArrayLike<number>} */ points) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (let i = 0; i < points.length; i++) {
    box[i % 2] = Math.min(box[i % 2], points[i]);
    box[2 + (i % 2)] = Math.max(box[2 + (i % 2)], points[i]);
  }
  return box;
}
