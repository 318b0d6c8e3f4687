// What the map says about the thing that is pointed at.

import { box, figure, html } from "./dom.js";
import { CANDIDATE, CONGESTIBLE, EXPANDABLE } from "./network.js";

/** @import { Network, Traffic } from "./network.js" */

/** @type {(title: string, facts: string[][]) => HTMLElement[]} */
function card(title, facts) {
  const rows = facts.flatMap(([name, value]) => [
    html("dt", {}, name, " "),
    html("dd", {}, value, " "),
  ]);
  return [html("b", {}, title, " "), html("dl", {}, ...rows)];
}

/** @type {(value: number, digits: number) => string} */
const signed = (value, digits) => `${value < 0 ? "−" : "+"}${figure(Math.abs(value), digits)}`;

/** @type {(network: Network, traffic: Traffic | null, link: number) => HTMLElement[]} */
export function describeLink(network, traffic, link) {
  const { units, projects, links } = network.roads;
  const kind = network.kind[link];
  const facts = [];
  const digits = network.isStreetMap ? 2 : 4; // No town's traffic is known to part of a vehicle.
  const km = network.km[link];
  if (km > 0) facts.push(["length", km < 1 ? `${figure(1000 * km, 2)} m` : `${figure(km, 3)} km`]);
  if (traffic?.isOpen(link)) {
    const [flow, capacity] = [traffic.flow[link], traffic.capacity[link]];
    const load = kind & CONGESTIBLE ? ` (${figure(flow / capacity, 3)} × capacity)` : "";
    const inMinutes = figure(traffic.time[link] * units.tripFactor, 3);
    const minutes = units.tripFactor === 1 ? "" : ` (${inMinutes} ${units.trip})`;
    const added = traffic.added[link];
    const widened = added > 0 ? ` (was ${figure(capacity - added)})` : "";
    facts.push(
      ["flow", `${figure(flow, digits)} ${units.flow}${load}`],
      ["capacity", `${figure(capacity)} ${units.flow}${widened}`],
      ["time", `${figure(traffic.time[link], digits)} ${units.time}${minutes}`],
    );
    const [fixed, toll] = [network.background?.[link], traffic.toll?.[link]];
    const cause = traffic.design.implausible?.[link];
    if (cause) facts.push(["implausible", cause]);
    if (fixed) facts.push(["background", `${figure(fixed)} of that flow`]);
    if (toll) facts.push(["toll", `${figure(toll)} ${units.toll}`]);
    if (kind & EXPANDABLE) facts.push(["widened by", `${figure(added)} ${units.flow}`]);
    if (traffic.focus) facts.push(["picked trips", `${figure(traffic.focus[link])} ${units.flow}`]);
    if (traffic.saving) {
      const saving = traffic.saving[link];
      const amount = `${figure(Math.abs(saving), 3)} ${units.total}`;
      const effect =
        Math.abs(saving) < 1e-9 ? "saves nothing" : `${saving > 0 ? "saves" : "loses"} ${amount}`;
      facts.push(["capacity + 1", effect]);
    }
  } else if (traffic) {
    facts.push(["state", kind & CANDIDATE ? "not built" : "closed"]);
  }
  if (traffic?.before && traffic.design.paint === "change") {
    const change = traffic.flow[link] - traffic.before[link];
    facts.push(["change", `${signed(change, digits)} ${units.flow}`]);
  }
  for (const project of network.projectsOf.get(link) ?? [])
    facts.push(["project", projects[project].name]);
  const id = network.isStreetMap || network.street?.[link] ? "" : ` · link ${links[link]}`;
  return card(network.nameOf(link) + id, facts);
}

/** @type {(network: Network, traffic: Traffic | null, node: number) => HTMLElement[]} */
export function describeNode({ roads, nodeNames, zones, isStreetMap }, traffic, node) {
  const gain = traffic?.gains?.[node] ?? NaN;
  const effect = `${gain < 0 ? "loses" : "saves"} ${figure(Math.abs(gain), 3)} ${roads.units.trip}`;
  return card(
    nodeNames[node] === roads.nodes[node]
      ? `Node ${nodeNames[node]}`
      : nodeNames[node] + (isStreetMap && zones.has(node) ? " · a zone" : ""),
    Number.isNaN(gain) ? [] : [["a trip from here", effect]],
  );
}

export const DECISIONS = /** @type {Record<string, {sign: string, text: string}>} */ ({
  free: { sign: "?", text: "the solver decides" },
  build: { sign: "✓", text: "forced in" },
  skip: { sign: "✕", text: "ruled out" },
});

/** @type {(name: string, text: string, state: string) => HTMLElement[]} */
export function describeProject(name, text, state) {
  return [html("b", {}, name, " "), box("note", text), box("note", state)];
}
