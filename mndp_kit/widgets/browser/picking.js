// What a click on the map picks, and what the map says to do next.

/** @import { Network } from "./network.js" */
/** @import { Pick } from "./types.js" */
/** @typedef {{kind: "node" | "link", index: number}} Target */

/**
 * `place` has y up. With `adds`, a link joins those that are picked.
 * @type {(pick: Pick, target: Target | null, place?: number[], adds?: boolean) => Pick}
 */
export function afterClick(pick, target, place, adds) {
  const items = pick.items ?? [];
  if (pick.kind === "place" && place) return { kind: "place", items: [place] };
  if (pick.kind === "road") {
    if (target?.kind !== "node") {
      if (!place || !(target || items.length)) return pick;
      return { kind: "road", items: [...items, target ? [...place, target.index] : place] };
    }
    // A node that is on the road already takes it back to just before that node.
    const stop = items.indexOf(target.index);
    return { kind: "road", items: stop < 0 ? [...items, target.index] : items.slice(0, stop) };
  }
  if (!target) return pick.kind === "area" ? pick : {};
  const kept = adds && pick.kind === "link" ? items : [];
  if (target.kind === "link") return { kind: "link", items: [...kept, target.index] };
  if (pick.kind !== "pair" || items.length !== 1) return { kind: "pair", items: [target.index] };
  return items[0] === target.index ? {} : { kind: "pair", items: [items[0], target.index] };
}

/** @type {Record<string, string>} */
const HINTS = {
  link: "Shift-click to select more",
  users: "The trips that use this link",
  area: "Drag a box over the streets",
  place: "Click where they will be",
  road: "Click along the new road",
};

/** @type {(network: Network, pick: Pick) => string} */
export function hint(network, { kind = "", items = [] }) {
  if (kind !== "pair") return HINTS[kind] ?? "";
  const [from, to] = items.map((node) => network.nodeNames[Number(node)]);
  return to ? `Routes from ${from} to ${to}` : `From ${from}: click a destination`;
}
