// A button on the map for each project that has room.

import { DECISIONS } from "./describe.js";
import { box, finding, html } from "./dom.js";
import { TakenSpace } from "./labels.js";

/** @import { Camera } from "./camera.js" */
/** @import { Network } from "./network.js" */

const MOST_SHOWN = 80;
/** Of the way along a link. Off centre first, because roads often cross there. */
const SHARES = [0.38, 0.64, 0.5, 0.24, 0.78];

export class Markers {
  element = box("markers");
  /** @type {{button: HTMLButtonElement, project: number, places: [number, number][]}[]} */
  #markers = [];
  /** @type {Set<number>} */
  #built = new Set();

  /** @param {((name: string) => void) | undefined} decide */
  constructor(decide) {
    this.decide = decide;
  }

  /** @param {Network} network */
  build(network) {
    this.#markers = network.roads.projects.flatMap(({ name, links }, project) => {
      if (!links.length) return [];
      const link = links.reduce((a, b) => (network.length[b] > network.length[a] ? b : a));
      const isForward = network.tail[link] < network.head[link];
      const places = SHARES.map((share) => {
        const [x, y] = network.along(link, isForward ? share : 1 - share);
        return /** @type {[number, number]} */ ([x, y]);
      });
      const attributes = { type: "button", "data-spot": name, "data-project": project };
      const button = html("button", { ...attributes, ...finding(links) });
      button.addEventListener("click", () => this.decide?.(name));
      return [{ button, project, places }];
    });
    this.element.replaceChildren(...this.#markers.map(({ button }) => button));
  }

  /** @type {(network: Network, decisions: Record<string, string>, built: number[]) => void} */
  mark({ roads }, decisions, built) {
    this.#built = new Set(built);
    for (const { button, project } of this.#markers) {
      const { name } = roads.projects[project];
      const decision = decisions[name] in DECISIONS ? decisions[name] : "free";
      const isBuilt = this.#built.has(project);
      const { sign, text } = DECISIONS[decision];
      const state = `${isBuilt ? "Built" : "Not built"}; ${text}.${this.decide ? " Click to change." : ""}`;
      if (button.dataset.state === state) continue;
      Object.assign(button.dataset, { state, decision, built: isBuilt });
      button.textContent = isBuilt && decision === "free" ? "+" : sign;
      button.setAttribute("aria-label", `${name}. ${state}`);
    }
  }

  /** Returns the boxes that they cover. @type {(camera: Camera, isTown: boolean) => number[][]} */
  place(camera, isTown) {
    const taken = new TakenSpace();
    const half = isTown ? 10 : 13;
    const rank = (/** @type {number} */ project) => Number(!isTown && !this.#built.has(project));
    let shown = 0;
    const markers = [...this.#markers].sort((a, b) => rank(a.project) - rank(b.project));
    const isFree = (/** @type {[number, number]} */ at) =>
      shown < MOST_SHOWN && camera.sees(...at, -6) && taken.admits(...at, half, half);
    for (const { button, places } of markers) {
      const options = places.map((place) => camera.toScreen(...place));
      // A town shows every marker: further along its road or, if need be, beside it.
      const [x, y] = options[0];
      for (const steps of [1, -1, 2, -2]) options.push([x, y + 2 * half * steps]);
      const free = options.slice(0, isTown ? undefined : 1).find(isFree);
      if (button.hidden !== !free) button.hidden = !free;
      if (free) button.style.translate = free.map((pixels) => `${pixels.toFixed(1)}px`).join(" ");
      shown += Number(Boolean(free));
    }
    return taken.boxes;
  }
}
