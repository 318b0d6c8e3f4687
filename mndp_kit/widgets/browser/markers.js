// A button on the map for each project that has room.

import { DECISIONS } from "./describe.js";
import { box, finding, html } from "./dom.js";
import { Crowd } from "./draw.js";

/** @import { Camera } from "./camera.js" */
/** @import { Network } from "./network.js" */

const MOST_SHOWN = 80;

export class Markers {
  element = box("markers");
  /** @type {{button: HTMLButtonElement, project: number, at: [number, number]}[]} */
  #markers = [];
  /** @type {Set<number>} */
  #built = new Set();

  /** @param {((name: string) => void) | undefined} decide */
  constructor(decide) {
    this.decide = decide;
  }

  /** @param {Network} network */
  build(network) {
    /** @type {Map<string, number>} */
    const sharing = new Map();
    this.#markers = network.scene.projects.flatMap(({ name, links }, project) => {
      if (!links.length) return [];
      const link = links.reduce((a, b) => (network.length[b] > network.length[a] ? b : a));
      // Off centre, so that crossing roads, and rivals on one road, keep their markers apart.
      const ends = [network.tail[link], network.head[link]];
      const road = [...ends].sort().join();
      const rivals = sharing.get(road) ?? 0;
      sharing.set(road, rivals + 1);
      const share = [0.37, 0.7, 0.53][rivals % 3];
      const [x, y] = network.along(link, ends[0] < ends[1] ? share : 1 - share);
      const attributes = { type: "button", "data-spot": name, "data-project": project };
      const button = html("button", { ...attributes, ...finding(links) });
      button.addEventListener("click", () => this.decide?.(name));
      return [{ button, project, at: /** @type {[number, number]} */ ([x, y]) }];
    });
    this.element.replaceChildren(...this.#markers.map(({ button }) => button));
  }

  /** @type {(network: Network, decisions: Record<string, string>, built: number[]) => void} */
  mark({ scene }, decisions, built) {
    this.#built = new Set(built);
    for (const { button, project } of this.#markers) {
      const { name } = scene.projects[project];
      const decision = decisions[name] in DECISIONS ? decisions[name] : "free";
      const isBuilt = this.#built.has(project);
      const { sign, text } = DECISIONS[decision];
      const state = `${isBuilt ? "Built" : "Not built"}; ${text}.${this.decide ? " Click to change." : ""}`;
      if (button.dataset.state === state) continue;
      Object.assign(button.dataset, { state, decision, built: isBuilt });
      button.textContent = sign;
      button.setAttribute("aria-label", `${name}. ${state}`);
    }
  }

  /** @type {(camera: Camera, isTown: boolean) => void} */
  place(camera, isTown) {
    const crowd = new Crowd();
    const half = isTown ? 5 : 13;
    const rank = (/** @type {number} */ project) => Number(!this.#built.has(project));
    let shown = 0;
    for (const { button, at } of [...this.#markers].sort(
      (a, b) => rank(a.project) - rank(b.project),
    )) {
      const [x, y] = camera.toScreen(...at);
      const fits = shown < MOST_SHOWN && camera.sees(x, y, -6) && crowd.admits(x, y, half, half);
      if (button.hidden === fits) button.hidden = !fits;
      if (fits) button.style.translate = `${x.toFixed(1)}px ${y.toFixed(1)}px`;
      shown += Number(fits);
    }
  }
}
