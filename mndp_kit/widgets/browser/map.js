// The map: a canvas with its tools, key, markers and tooltip.

import { shapesOf } from "./backdrop.js";
import { Camera, followGestures } from "./camera.js";
import { describeLink, describeNode, describeProject } from "./describe.js";
import { box, button, clamp, html, icon, message, revise } from "./dom.js";
import { Pen } from "./draw.js";
import { Markers } from "./markers.js";
import { boxOf, CANDIDATE, CONNECTOR, Network, Traffic } from "./network.js";
import { Paint } from "./paint.js";
import { afterClick, hint } from "./picking.js";
import { Scale } from "./scale.js";
import { matches, searchBox } from "./search.js";
import { cleared, Surface } from "./surface.js";

/** @import { Target } from "./picking.js" */
/** @import { Match } from "./search.js" */
/** @import { Found, Host } from "./host.js" */
/** @import { Pick, DesignData, MapData } from "./types.js" */
/**
 * @typedef {object} Editor
 * @property {(pick: Pick) => void} pick
 * @property {(name: string) => void} decide
 * @property {(extent: number[]) => void} look  left, bottom, right and top; empty for the whole map
 */

const REST_MS = 250;
/** @type {Record<string, number[]>} */
const PANS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const HELP = "Arrow keys pan, plus and minus zoom, 0 fits. Search picks a node or a link.";

export class MapView {
  camera = new Camera();
  #surface = new Surface(this.camera);
  #overlay = html("canvas", { tabindex: 0, role: "application" });
  #key = box("key");
  #tip = html("div", { class: "mndp-tip", role: "status", hidden: "" });
  #chip = message("chip", "Clear the pick", () => this.#choose({}));
  #note = box("layout-note");
  #scale = new Scale();
  #box = html("div", { class: "mndp-box", hidden: "" });
  /** @type {number[]} */ #cutOff = [];
  #wasBlank = true;
  #lookTimer = 0;
  #extent = "[]";
  /** @type {Network | null} */ network = null;
  /** @type {Traffic | null} */ traffic = null;
  /** @type {Paint | null} */ #paint = null;
  /** @type {Record<string, string>} */ #decisions = {};
  /** @type {unknown[]} */ #given = [];
  /** @type {Pick} */ #pick = {};
  /** @type {Partial<Found>} */ #lit = {};
  /** @type {Partial<Found>} what was zoomed to, until the map is clicked */ #kept = {};
  /** @type {"" | "overlay" | "moved" | "all"} what the next frame has to draw */ #due = "";

  /**
   * @param {Host} host
   * @param {Editor} [editor]  without one, the map is only for looking at
   */
  constructor(host, editor) {
    this.host = host;
    this.editor = editor;
    this.markers = new Markers(editor?.decide);
    const search = searchBox(
      (typed) => (this.network ? matches(this.network, this.#surface.shapes, typed) : []),
      (match) => this.#goTo(match),
    );
    const buttons = box(
      "buttons",
      button("Zoom in", icon("plus"), () => this.#zoom(1.6), "zoom"),
      button("Zoom out", icon("minus"), () => this.#zoom(1 / 1.6), "zoom"),
      button("Fit the map", icon("fit"), () => this.fit(), "fit"),
      button("Full screen", icon("expand"), () => host.toggleFullScreen(), "fit"),
    );
    this.side = box("side", search, buttons, this.#key, this.#note);
    const layers = [this.#surface.canvas, this.#overlay, this.markers.element, this.#box];
    this.messages = box("messages", this.#chip.element);
    this.element = box("map", ...layers, this.#scale.element, this.side, this.messages, this.#tip);
    this.#listen();
  }

  #listen() {
    const { host, camera } = this;
    const reactions = {
      moved: () => this.#moved(),
      pointed: (/** @type {number} */ x, /** @type {number} */ y) =>
        this.#point(this.#at(x, y), x, y),
      left: () => this.#point(null, 0, 0),
      boxed: this.#boxed.bind(this),
      clicked: (/** @type {number} */ x, /** @type {number} */ y, adds = false) => {
        const [across, down] = camera.toNetwork(x, y);
        this.#point(this.#at(x, y), x, y);
        this.#choose(afterClick(this.#pick, this.#at(x, y), [across, -down], adds));
      },
    };
    followGestures(this.element, camera, reactions, host.signal);
    this.#overlay.addEventListener("keydown", (event) => this.#press(event));
    this.element.addEventListener("keydown", ({ key }) => key === "Escape" && this.#choose({}));
    host.onResize(this.element, (width, height) => {
      const [dx, dy] = [(width - camera.width) / 2, (height - camera.height) / 2];
      Object.assign(camera, { width, height, x: camera.x + dx, y: camera.y + dy });
      camera.free = width - this.#covered()[0];
      if (!camera.moved) this.fit();
      this.#request("all");
    });
    host.onResize(this.side, () => {
      // Measuring the key in every frame would lay the whole page out once more.
      const height = this.#covered()[1];
      this.#scale.element.style.bottom = `${height}px`;
      if (height && !camera.moved) this.fit();
    });
    host.onTheme(() => this.#repaint());
    host.onFind((found, source, zoom) => this.#find(found, source, zoom));
    host.signal.addEventListener("abort", () => this.#surface.forget());
  }

  /** @type {(roads: MapData, design: DesignData | null, decisions: Record<string, string>) => void} */
  show(roads, design, decisions) {
    // News of a run's progress brings no new picture, and a city is slow to draw.
    const given = [roads, design, decisions];
    if (given.every((part, place) => part === this.#given[place])) return;
    this.#given = given;
    if (roads.id !== this.network?.roads.id) {
      const stays = roads.place === this.network?.roads.place && this.camera.moved;
      this.network = new Network(roads);
      this.#surface.shapes = shapesOf(roads.backdrop);
      this.#kept = {};
      this.markers.build(this.network);
      this.#note.textContent = roads.note;
      this.#overlay.setAttribute("aria-label", `Map of ${roads.name}. ${HELP}`);
      this.#surface.forget();
      this.#point(null, 0, 0);
      if (!stays) this.fit();
    }
    const fitting = design?.map === roads.id ? design : null;
    if (fitting !== this.traffic?.design) this.traffic = fitting && new Traffic(fitting);
    this.#decisions = decisions;
    this.markers.mark(this.network, decisions, fitting?.built ?? []);
    this.#repaint();
    this.#describe?.();
    // A town is quick to draw, so that is done while the browser waits for its next frame.
    if (this.network.isTown) this.#draw();
  }

  /** @type {(corners: number[], isDone: boolean) => boolean} */
  #boxed(corners, isDone) {
    const { network, camera } = this;
    if (!network || this.#pick.kind !== "area") return false;
    const [left, top, right, bottom] = boxOf(corners);
    this.#box.hidden = isDone;
    this.#box.style.inset = `${top}px ${camera.width - right}px ${camera.height - bottom}px ${left}px`;
    const isInside = (/** @type {number} */ link) => {
      const [u, v] = network.along(link, 0.5);
      const [x, y] = camera.toScreen(u, v);
      const isRoad = !(network.kind[link] & (CONNECTOR | CANDIDATE));
      return isRoad && x > left && x < right && y > top && y < bottom;
    };
    if (isDone) this.#choose({ kind: "area", items: [...network.tail.keys()].filter(isInside) });
    return true;
  }

  /** @type {(pick: Pick, cutOff?: number[]) => void} */
  showPick(pick, cutOff = this.#cutOff) {
    const isNew = `${cutOff}` !== `${this.#cutOff}`;
    if (pick === this.#pick && !isNew) return;
    [this.#pick, this.#cutOff] = [pick, cutOff];
    if (isNew && cutOff.length && this.camera.moved) this.fit();
    this.#chip.say(this.network ? hint(this.network, pick) : "");
    this.#request("overlay");
  }

  fit() {
    if (!this.network) return;
    const { box: whole, isTown, longestName } = this.network;
    const margins = isTown ? [clamp(6 + 3.6 * longestName, 36, 80), 36] : [16, 14];
    this.camera.frame(whole, margins, this.#covered());
    Object.assign(this.camera, { whole: this.camera.scale, moved: false });
    this.#request("all");
  }

  /** The width and the height that the key takes. On a narrow map it lies along the bottom. */
  #covered() {
    const { offsetWidth, offsetHeight, offsetLeft } = this.side;
    return offsetLeft ? [offsetWidth, 0] : [0, offsetHeight];
  }

  /** @param {Pick} pick */
  #choose(pick) {
    this.#kept = {};
    this.#request("overlay");
    if (!this.editor || JSON.stringify(pick) === JSON.stringify(this.#pick)) return;
    this.showPick(pick);
    this.editor.pick(pick);
  }

  #repaint() {
    if (!this.network) return;
    const colours = this.host.colours(this.network.roads.palette);
    this.#paint = new Paint(this.network, this.traffic, colours, this.#decisions);
    revise(this.#key, this.#paint.key);
    this.#request("all");
  }

  /** @param {number} factor */
  #zoom(factor) {
    this.camera.zoom(factor, this.camera.free / 2);
    this.#moved();
  }

  #moved() {
    this.#point(null, 0, 0);
    this.#request("moved");
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const pan = PANS[event.key];
    const zoom = { "+": 1.4, "=": 1.4, "-": 1 / 1.4 }[event.key];
    if (event.ctrlKey || event.metaKey) return;
    if (pan) {
      this.camera.pan(50 * pan[0], 50 * pan[1]);
      this.#moved();
    } else if (zoom) this.#zoom(zoom);
    else if (event.key === "0") this.fit();
    else if (event.key === "/") this.side.querySelector("input")?.focus();
    else return;
    event.preventDefault();
    event.stopPropagation();
  }

  /** @type {(x: number, y: number) => Target | null} */
  #at(x, y) {
    const { network, camera } = this;
    if (!network) return null;
    const point = camera.toNetwork(x, y);
    const { kind, items = [] } = this.#pick;
    const wantsNode = kind === "road" || (kind === "pair" && items.length === 1);
    const reach = wantsNode ? 22 : clamp((network.typicalLength * camera.scale) / 4.5, 3, 15);
    // Routes run between zones, so those are found first; and otherwise the gateways are.
    const first =
      network.isStreetMap && kind === "pair" ? network.zones : new Set(network.roads.marks.gateway);
    const zone = network.nearestNode(...point, 12 / camera.scale, first);
    const near = kind === "road" && !network.isTown ? 9 : reach;
    const node = zone >= 0 ? zone : network.nearestNode(...point, near / camera.scale);
    if (node >= 0) return { kind: "node", index: node };
    const link = network.nearestLink(...point, (kind === "road" ? 6 : 12) / camera.scale);
    return link < 0 ? null : { kind: "link", index: link };
  }

  /** @type {(() => void) | null} writes the tooltip, again when a new design arrives */
  #describe = null;

  /** @type {(words: (() => HTMLElement[]) | null, x: number, y: number) => void} */
  #say(words, x, y) {
    const tip = this.#tip;
    tip.hidden = !words;
    this.#describe =
      words &&
      (() => {
        tip.replaceChildren(...words());
        const { offsetWidth: width, offsetHeight: height } = tip;
        const top = y + 18 + height < this.camera.height ? y + 18 : y - 18 - height;
        tip.style.translate = `${clamp(x - 30, 2, this.camera.width - width - 2)}px ${Math.max(top, 2)}px`;
      });
    this.#describe?.();
  }

  /** @type {(target: Target | null, x: number, y: number) => void} */
  #point(target, x, y) {
    const { network } = this;
    if (!target && !this.#describe && !this.#lit.links) return;
    const describe = target?.kind === "node" ? describeNode : describeLink;
    this.#lit = target ? { [`${target.kind}s`]: [target.index] } : {};
    this.#overlay.style.cursor = target && this.editor ? "pointer" : "";
    this.#say(network && target && (() => describe(network, this.traffic, target.index)), x, y);
    this.#request("overlay");
  }

  /** @type {(found: Found, source: HTMLElement | null, zoom: boolean) => void} */
  #find(found, source, zoom) {
    const { network } = this;
    if (!network) return;
    const links = found.links.filter((link) => link < network.count);
    const nodes = found.nodes.filter((node) => node < network.room.length);
    this.#lit = { links, nodes };
    if (zoom && links.length + nodes.length) {
      this.#kept = this.#lit;
      this.#zoomTo(network.boxAround(links, nodes));
    }
    const project = network.roads.projects[Number(source?.dataset.project)];
    const [x, y] = (source?.style.translate ?? "").split(" ").map(parseFloat);
    const words = () => describeProject(project.name, project.text, source?.dataset.state ?? "");
    this.#say(project ? words : null, x, y);
    this.#request("overlay");
  }

  /** @param {number[]} around */
  #zoomTo(around) {
    const { network, camera } = this;
    if (!network) return;
    const pixels = network.isStreetMap ? 45 : 75;
    const closest = Math.max(pixels / network.typicalLength, 1.6 * camera.whole);
    camera.frame(around, [60, 60], this.#covered(), closest);
    camera.moved = true;
    this.#request("all");
  }

  /** @param {Match} match */
  #goTo({ kind, index }) {
    const { network, camera } = this;
    if (!network) return;
    if (kind === "place") return this.#zoomTo(this.#surface.shapes[index].box);
    if (kind === "street") {
      const links = [...network.tail.keys()].filter((link) => network.street?.[link] === index);
      this.#zoomTo(network.boxAround(links));
      if (this.editor && this.#pick.kind !== "road") this.#choose({ kind, items: links });
      else this.#kept = { links };
      return;
    }
    const links = kind === "project" ? network.roads.projects[index].links : [index];
    const around = kind === "node" ? network.boxAround([], [index]) : network.boxAround(links);
    if (camera.moved || !network.isTown) this.#zoomTo(around);
    const [x, y] = camera.toScreen((around[0] + around[2]) / 2, (around[1] + around[3]) / 2);
    if (kind === "project") {
      this.markers.place(camera, true);
      const marker = this.markers.element.querySelector(`[data-project="${index}"]`);
      /** @type {HTMLElement | null} */ (marker)?.focus({ preventScroll: true });
    } else {
      this.#point({ kind, index }, x, y);
      this.#choose(afterClick(this.#pick, { kind, index }));
    }
  }

  /** @param {"overlay" | "moved" | "all"} work */
  #request(work) {
    const order = ["", "overlay", "moved", "all"];
    if (!this.#due) requestAnimationFrame(() => this.#draw());
    if (order.indexOf(work) > order.indexOf(this.#due)) this.#due = work;
  }

  #draw() {
    const [due, paint, { camera }] = [this.#due, this.#paint, this];
    this.#due = "";
    if (!due || !paint || !camera.width || !camera.height) return;
    if (due !== "overlay") {
      this.#surface.covered = this.markers.place(camera, paint.network.isTown);
      this.#surface.draw(paint, due === "moved");
      this.element.dataset.view = [camera.scale, camera.x, camera.y].join(" ");
      const { km, credit } = paint.network.roads;
      this.#scale.show((km ?? 0) / camera.scale, credit);
      clearTimeout(this.#lookTimer);
      this.#lookTimer = setTimeout(() => this.#tellExtent(), REST_MS);
    }
    const count = (/** @type {Partial<Found>} */ { links = [], nodes = [] }) =>
      links.length + nodes.length;
    const lit = count(this.#lit) ? this.#lit : this.#kept;
    const isBlank = !this.#pick.items?.length && !count(lit) && !this.#cutOff.length;
    if (isBlank && this.#wasBlank) return;
    this.#wasBlank = isBlank;
    const pen = new Pen(cleared(this.#overlay, camera), paint.network, camera);
    pen.highlights(paint, this.#pick, lit);
    pen.cutOff(this.#cutOff);
  }

  /** So that an exported picture shows the same part. */
  #tellExtent() {
    const { camera } = this;
    const [left, top] = camera.toNetwork(0, 0);
    const [right, bottom] = camera.toNetwork(camera.free, camera.height - this.#covered()[1]);
    const extent = camera.moved ? [left, -bottom, right, -top] : [];
    if (JSON.stringify(extent) !== this.#extent) this.editor?.look(extent);
    this.#extent = JSON.stringify(extent);
  }
}
