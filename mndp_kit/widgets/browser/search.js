// Finding a node, a link or a project by name.

import { box, html } from "./dom.js";

/** @import { Network } from "./network.js" */
/** @typedef {{kind: "node" | "link" | "project", index: number, text: string}} Match */

const MOST_MATCHES = 8;
let boxes = 0;

/** Exact names first. "10 16", "10-16" and "10 → 16" all find the link from 10 to 16. */
export function matches(/** @type {Network} */ network, /** @type {string} */ typed) {
  const { nodes, links, projects } = network.roads;
  const [, only, query = ""] = /^(?:(node|link) +)?(.*)$/.exec(typed.trim().toLowerCase()) ?? [];
  if (!query) return [];
  const ends = query.split(/\s*(?:->|→|>|-|,|\sto\s|\s)\s*/).join(" → ");
  /** @type {Match[][]} */
  const ranks = [[], [], []];
  /** @type {(kind: Match["kind"], names: string[], sought: string, text: (i: number) => string) => void} */
  const scan = (kind, names, sought, text) => {
    if (only && only !== kind) return;
    names.forEach((name, index) => {
      const place = name.toLowerCase().indexOf(sought);
      const rank = ranks[place ? 2 : name.length === sought.length ? 0 : 1];
      if (place >= 0 && rank.length < MOST_MATCHES) rank.push({ kind, index, text: text(index) });
    });
  };
  const linkText = (/** @type {number} */ link) => `Link ${links[link]}: ${network.nameOf(link)}`;
  const names = projects.map(({ name }) => name);
  scan("node", nodes, query, (node) => `Node ${nodes[node]}`);
  if (ends !== query || ends.includes("→")) {
    scan(
      "link",
      links.map((_, link) => network.nameOf(link)),
      ends,
      linkText,
    );
  }
  scan("project", names, query, (project) => names[project]);
  scan("link", links, query, linkText);
  return ranks.flat().slice(0, MOST_MATCHES);
}

/** @type {(find: (typed: string) => Match[], choose: (match: Match) => void) => HTMLElement} */
export function searchBox(find, choose) {
  const id = `mndp-matches-${++boxes}-${Date.now()}`;
  const input = html("input", {
    type: "text",
    role: "combobox",
    placeholder: "Search",
    title: "A node, a link (10-16) or a project",
    "aria-label": "Search for a node, link or project",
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
      const attributes = {
        id: `${id}-${place}`,
        role: "option",
        "aria-selected": `${place === active}`,
      };
      const option = html("li", attributes, match.text);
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
