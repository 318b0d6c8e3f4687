// What a click on the map picks, and what the map says to do next.

/** @import { Network } from "./network.js" */
/** @import { Pick } from "./types.js" */
/** @typedef {{kind: "node" | "link", index: number}} Target */

/** @type {(pick: Pick, target: Target | null, place?: number[]) => Pick} `place` has y up */
export function afterClick(pick, target, place) {
  const items = pick.items ?? [];
  if (pick.kind === "road") {
    if (!target && place && items.length) return { kind: "road", items: [...items, place] };
    if (target?.kind !== "node") return pick;
    // A node that is on the road already takes it back to just before that node.
    const stop = items.indexOf(target.index);
    return { kind: "road", items: stop < 0 ? [...items, target.index] : items.slice(0, stop) };
  }
  if (!target) return {};
  if (target.kind === "link") return { kind: "link", items: [target.index] };
  if (pick.kind !== "pair" || items.length !== 1) return { kind: "pair", items: [target.index] };
  return items[0] === target.index ? {} : { kind: "pair", items: [items[0], target.index] };
}

/** @type {(network: Network, pick: Pick) => string} */
export function hint(network, { kind, items = [] }) {
  if (kind === "link") return `Trips that use ${network.nameOf(Number(items[0]))}`;
  const names = items.map((node) => (typeof node === "number" ? network.nodeNames[node] : ""));
  if (kind === "pair") {
    return names.length > 1
      ? `Routes from ${names.join(" to ")}`
      : `From ${names[0]}: click a destination`;
  }
  if (kind !== "road") return "";
  if (!names.length) return "Click the node where the road starts";
  if (!names.at(-1)) return "End the road at a node";
  return names.length > 1
    ? "Click more nodes, or press Add road"
    : `From ${names[0]}: click the next node, or empty ground for a new one`;
}
