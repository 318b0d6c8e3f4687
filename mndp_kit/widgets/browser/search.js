// Finding a street, a place, a node, a link or a project by name.

import { box, html } from "./dom.js";

/** @import { Network } from "./network.js" */
/** @import { Shape } from "./backdrop.js" */
/** @typedef {"street" | "place" | "node" | "link" | "project"} Kind */
/** @typedef {{kind: Kind, index: number, text: string}} Match */

const MOST_MATCHES = 8;
let boxes = 0;

/** Without case, accents and punctuation, so that "10-16", "10 to 16" and "10 → 16" are the same. */
function plain(/** @type {string} */ text) {
  const letters = text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ß", "ss");
  return (
    letters
      .replace(/[^\p{L}\p{N}]+/gu, " ")
      .replaceAll(" to ", " ")
      .trim() || letters.trim()
  );
}

/** @typedef {{kind: Kind, names: string[], text: (index: number) => string}} List */
/** @type {WeakMap<Network, List[]>} made at the first search */
const indexes = new WeakMap();

/** @type {(network: Network, shapes: Shape[]) => List[]} */
function listsOf(network, shapes) {
  const { roads, nodeNames, tail, head } = network;
  const { nodes, links, projects, streets = [] } = roads;
  const link = (/** @type {number} */ i) =>
    network.isStreetMap ? network.nameOf(i) : `Link ${links[i]}: ${network.nameOf(i)}`;
  const node = (/** @type {number} */ i) =>
    nodeNames[i] === nodes[i] ? `Node ${nodes[i]}` : nodeNames[i];
  const ends = (/** @type {string[]} */ names) =>
    links.map((_, i) => `${names[tail[i]]} ${names[head[i]]}`);
  const isStreet = new Set(streets);
  // A junction with one street's name would only repeat that street.
  const junctions = nodeNames.map((it) => (network.isStreetMap && isStreet.has(it) ? "" : it));
  /** @type {[Kind, string[], (index: number) => string][]} */
  const lists = [
    ["street", streets, (i) => streets[i]],
    ["place", shapes.map(({ name }) => name), (i) => `${shapes[i].name} (${shapes[i].kind})`],
    ["node", junctions, node],
    ["node", nodes, node],
    ["link", ends(nodes), link],
    ["link", network.isStreetMap ? [] : ends(nodeNames), link],
    ["project", projects.map(({ name }) => name), (i) => projects[i].name],
    ["link", links, link],
  ];
  return lists.map(([kind, names, text]) => ({ kind, names: names.map(plain), text }));
}

/** Exact names first. @type {(network: Network, shapes: Shape[], typed: string) => Match[]} */
export function matches(network, shapes, typed) {
  const [, only, rest = ""] = /^(?:(node|link) +)?(.*)$/i.exec(typed.trim()) ?? [];
  if (!rest) return [];
  const lists = indexes.get(network) ?? listsOf(network, shapes);
  indexes.set(network, lists);
  /** @type {Match[][]} */
  const ranks = [[], [], []];
  for (const { kind, names, text } of lists) {
    // A street may be called Link Road.
    const sought = plain(only?.toLowerCase() === kind ? rest : typed);
    names.forEach((name, index) => {
      const place = name.indexOf(sought);
      const rank = ranks[place ? 2 : name.length === sought.length ? 0 : 1];
      if (place < 0 || rank.length >= MOST_MATCHES) return;
      const match = { kind, index, text: text(index) };
      if (!ranks.flat().some((other) => other.text === match.text)) rank.push(match);
    });
  }
  return ranks.flat().slice(0, MOST_MATCHES);
}

/** @type {(find: (typed: string) => Match[], choose: (match: Match) => void) => HTMLElement} */
export function searchBox(find, choose) {
  const id = `mndp-matches-${++boxes}-${Date.now()}`;
  const input = html("input", {
    type: "text",
    role: "combobox",
    placeholder: "Search",
    title: "A street, a place, a node, a link (10-16) or a project",
    "aria-label": "Search for a street, node, link or project",
    "aria-controls": id,
    "aria-expanded": "false",
    autocomplete: "off",
  });
  const list = html("ul", { id, role: "listbox", "aria-label": "Matches", hidden: "" });
  /** @type {Match[]} */
  let found = [];
  let active = 0;

  const show = () => {
    const options = found.map((match, place) => {
      const attributes = { role: "option", "aria-selected": `${place === active}` };
      const option = html("li", { id: `${id}-${place}`, ...attributes }, match.text);
      option.addEventListener("mousedown", (event) => {
        event.preventDefault();
        take(match);
      });
      return option;
    });
    list.replaceChildren(...(options.length ? options : [html("li", {}, "Nothing has that name")]));
    list.hidden = !input.value.trim();
    input.setAttribute("aria-expanded", `${!list.hidden}`);
    input.setAttribute("aria-activedescendant", options[active]?.id ?? "");
  };
  const search = () => {
    [found, active] = [find(input.value), 0];
    show();
  };
  const clear = () => {
    input.value = "";
    search();
  };
  const take = (/** @type {Match} */ match) => {
    clear();
    choose(match);
  };
  input.addEventListener("input", search);
  input.addEventListener("blur", clear);
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: found.length - 1 }[event.key];
    if (event.key === "Enter" && found.length) take(found[active]);
    else if (event.key === "/" && !input.value) search();
    else if (event.key === "Escape" && input.value) clear();
    else if (step !== undefined && found.length) {
      active = (active + step) % found.length;
      show();
    } else return;
    event.preventDefault();
    event.stopPropagation();
  });
  return box("search", input, list);
}
