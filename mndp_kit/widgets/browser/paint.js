// What colour and weight each link gets, and the key that explains it.

import { box, entry, figure, html, largest } from "./dom.js";
import { CANDIDATE, CONGESTIBLE, CONNECTOR, EXPANDABLE } from "./network.js";

/** @import { Network, Traffic } from "./network.js" */
/** @import { Palette } from "./types.js" */
/** @typedef {Palette & {ink: string, paper: string, muted: string}} Colours */

export const HIDDEN = 255;

export const markColour = (/** @type {string} */ name, /** @type {Colours} */ colours) =>
  name === "gateway" ? colours.muted : colours.widen;

/** The look of every link, whatever the zoom. */
export class Paint {
  /** Whether the colours leave room for the bands beside changed links. */
  #showsDesign = false;

  /**
   * @param {Network} network
   * @param {Traffic | null} traffic
   * @param {Colours} colours
   * @param {Record<string, string>} decisions  by project name
   */
  constructor(network, traffic, colours, decisions) {
    this.network = network;
    this.colours = colours;
    /** @type {string[]} later ones are drawn on top */
    this.inks = [colours.faint];
    /** Per link, a position in `inks`, or HIDDEN. */
    this.ink = new Uint8Array(network.count);
    /** Per link, from 0 for the thinnest line to 1 for the widest. */
    this.weight = new Float32Array(network.count);
    /** @type {{link: number, colour: string, size: number}[]} bands beside changed links */
    this.rims = [];
    /** @type {{link: number, colour: string, dots: boolean, crossed: boolean, oneWay: boolean}[]} links that are not open */
    this.dashes = [];
    /** @type {{node: number, colour: string, size: number}[]} */
    this.discs = [];
    /** @type {{tail: number, head: number, weight: number}[]} */
    this.ghosts = [];
    /** @type {HTMLElement[]} */
    this.key = [];

    const paint = traffic?.design.paint;
    if (traffic?.design.period) this.#heading(`Period: ${traffic.design.period}`);
    if (!traffic) this.#plain();
    else if (paint === "focus" && traffic.focus) this.#focus(traffic.focus);
    else if (paint === "change" && traffic.before) this.#change(traffic, traffic.before);
    else if (paint === "gains" && traffic.gains) this.#gains(traffic, traffic.gains);
    else this.#congestion(traffic);
    this.#design(traffic, decisions);
    // Connectors are no roads, and would cover those that are.
    network.kind.forEach((kind, link) => kind & CONNECTOR && (this.ink[link] = HIDDEN));
  }

  /** @type {(values: Float32Array) => Float32Array} with 0 for each connector */
  #onRoads(values) {
    return values.map((value, link) => (this.network.kind[link] & CONNECTOR ? 0 : value));
  }

  /** @type {(title: string, note?: string) => void} */
  #heading(title, note) {
    this.key.push(html("b", {}, title));
    if (note) this.key.push(box("note", note));
  }

  /** @type {(text: string, colour: string, shape?: string) => void} */
  #entry(text, colour, shape = "line") {
    this.key.push(entry(shape, text, colour));
  }

  /** @type {(title: string, most: number, unit?: string) => void} */
  #range(title, most, unit = this.network.roads.units.flow) {
    this.#heading(title, `up to ${figure(most, 3)} ${unit}`);
  }

  #plain() {
    this.inks.push(this.colours.widen);
    this.ink = this.network.kind.map((kind) => (kind & EXPANDABLE ? 1 : 0));
    const { capacity, isStreetMap } = this.network;
    const most = largest(this.#onRoads(capacity));
    this.weight = capacity.map((own) => (isStreetMap ? (0.5 * own) / most : 0.15));
    if (this.ink.includes(1)) this.#entry("may be widened", this.colours.widen);
  }

  /** @param {Traffic} traffic */
  #congestion({ flow, capacity, design }) {
    const { congestion_edges: edges, congestion_names: names } = this.colours;
    const { isStreetMap } = this.network;
    // Most of a real town flows freely, and the palest grey would lose it against the backdrop.
    this.inks = this.colours.congestion.map((ink, i) =>
      isStreetMap && !i ? this.colours.road : ink,
    );
    this.#showsDesign = true;
    for (let link = 0; link < flow.length; link++) {
      // Capacity means nothing on a link whose time is constant.
      const ratio = this.network.kind[link] & CONGESTIBLE ? flow[link] / capacity[link] : 0;
      while (ratio >= edges[this.ink[link]]) this.ink[link]++;
      this.weight[link] = (flow[link] / (design.mostFlow || 1)) ** (isStreetMap ? 0.65 : 1);
    }
    this.#heading("Flow ÷ capacity");
    names.forEach((name, place) => this.#entry(name, this.inks[place]));
    this.#range("Width is flow", largest(this.#onRoads(flow)));
  }

  /** @type {(traffic: Traffic, before: Float32Array) => void} */
  #change({ flow, design }, before) {
    const change = this.#onRoads(flow.map((now, link) => now - before[link]));
    const gone = design.gone ?? [];
    const most = Math.max(largest(change), ...gone.map(([, , lost]) => lost));
    const noticeable = Math.max(this.colours.least_change * most, 1e-6 * design.mostFlow);
    const weigh = (/** @type {number} */ amount) => 0.1 + (1.1 * Math.abs(amount)) / most;
    this.inks.push(this.colours.less, this.colours.more);
    change.forEach((amount, link) => {
      if (Math.abs(amount) <= noticeable) return;
      this.ink[link] = amount > 0 ? 2 : 1;
      this.weight[link] = weigh(amount);
    });
    this.ghosts = gone.map(([tail, head, lost]) => ({ tail, head, weight: weigh(lost) }));
    this.#heading("Change in flow", `against ${design.against}`);
    this.#entry("more", this.colours.more);
    this.#entry("less", this.colours.less);
    this.#entry("about the same", this.colours.faint);
    this.#range("Width is change", most > noticeable ? most : 0);
  }

  /** @type {(traffic: Traffic, gains: Float32Array) => void} */
  #gains({ flow, design }, gains) {
    const most = largest(gains);
    this.weight = flow.map((amount) => (0.4 * amount) / (design.mostFlow || 1));
    gains.forEach((gain, node) => {
      const colour = gain > 0 ? this.colours.less : this.colours.more;
      if (Math.abs(gain) > 0.005 * most)
        this.discs.push({ node, colour, size: Math.abs(gain) / most });
    });
    this.discs.sort((a, b) => b.size - a.size);
    this.#heading("Trips from here", `against ${design.against}`);
    this.#entry("get faster", this.colours.less, "disc");
    this.#entry("get slower", this.colours.more, "disc");
    this.#range("Area is change", most, `${this.network.roads.units.trip} a trip`);
  }

  /** @param {Float32Array} focus */
  #focus(focus) {
    const most = largest(focus);
    this.inks.push(this.colours.more);
    focus.forEach((flow, link) => {
      if (flow <= 1e-4 * most) return;
      this.ink[link] = 1;
      this.weight[link] = 0.12 + flow / most;
    });
    this.#heading("The picked trips");
    this.#entry("their routes", this.colours.more);
    this.#entry("other links", this.colours.faint);
    this.#range("Width is flow", most);
  }

  /** @type {(traffic: Traffic | null, decisions: Record<string, string>) => void} */
  #design(traffic, decisions) {
    const { network, colours } = this;
    const built = new Set(traffic?.design.built);
    const hasRoom = traffic?.design.paint === "gains" && network.isTown;
    const withRims = traffic && (this.#showsDesign || hasRoom);
    /** @type {Map<string, [string, string]>} */
    const entries = new Map();
    /** @type {Map<string, number>} positions in `dashes`, by tail and head */
    const dashed = new Map();
    for (let link = 0; link < network.count; link++) {
      const projects = network.projectsOf.get(link);
      const isCandidate = network.kind[link] & CANDIDATE;
      if (traffic ? !traffic.isOpen(link) : isCandidate) {
        // A link that lost its traffic by closing still shows that loss.
        if (traffic?.design.paint !== "change" || !this.ink[link]) this.ink[link] = HIDDEN;
        // Both directions share one line, and so one phase of dashes.
        const back = dashed.get(`${network.head[link]} ${network.tail[link]}`);
        if (back !== undefined) {
          this.dashes[back].oneWay = false;
          continue;
        }
        dashed.set(`${network.tail[link]} ${network.head[link]}`, this.dashes.length);
        const ruledOut = projects && decisions[network.roads.projects[projects[0]].name] === "skip";
        const text = !isCandidate ? "closed" : ruledOut ? "ruled out" : "not built";
        const dots = text !== "not built";
        const isPlain = !isCandidate || traffic?.design.paint === "change";
        const colour = text === "ruled out" ? colours.muted : isPlain ? colours.ink : colours.build;
        this.dashes.push({ link, colour, dots, crossed: !isCandidate, oneWay: true });
        entries.set(text, [colour, !isCandidate ? "crossed" : dots ? "dotted" : "dashed"]);
      } else if (withRims) {
        if (traffic.design.implausible?.[link]) {
          this.rims.push({ link, colour: colours.implausible, size: 2 });
          entries.set("implausible flow", [colours.implausible, "band"]);
        }
        const growth = traffic.added[link] / (traffic.capacity[link] - traffic.added[link]);
        const isBuilt = projects?.some((project) => built.has(project));
        const widening = growth > colours.least_widening ? 0.6 + 0.7 * Math.min(growth, 1) : 0;
        if (widening) {
          this.rims.push({ link, colour: colours.widen, size: widening + (isBuilt ? 0.9 : 0) });
          entries.set("widened", [colours.widen, "band"]);
        }
        if (traffic.toll?.[link]) {
          this.rims.push({ link, colour: colours.price, size: 0.9 });
          entries.set("toll", [colours.price, "band"]);
        } else if (isBuilt) {
          const colour = isCandidate ? colours.build : colours.upgrade;
          this.rims.push({ link, colour, size: 0.9 });
          entries.set(isCandidate ? "built" : "upgraded", [colour, "band"]);
        }
      }
    }
    if (entries.size) this.#heading("Design");
    for (const [text, look] of [...entries].sort()) this.#entry(text, ...look);
    for (const [name, nodes] of Object.entries(network.roads.marks)) {
      if (nodes.length) this.#entry(name, markColour(name, colours), "square");
    }
  }
}
