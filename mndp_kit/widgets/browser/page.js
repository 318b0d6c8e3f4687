// The entry for an exported page: a slider over designs that Python worked out beforehand.

import { Bars, LineChart } from "./charts.js";
import { box, button, html } from "./dom.js";
import { explainOnRequest } from "./help.js";
import { Headline } from "./headline.js";
import { MapView } from "./map.js";
import { Player } from "./player.js";
import { Host } from "./host.js";

/** @import { Curve, Help, DesignData, MapData } from "./types.js" */

/**
 * @typedef {object} Contents
 * @property {MapData} map
 * @property {DesignData[]} designs
 * @property {string[]} captions
 * @property {Curve} curve
 * @property {Help} help
 * @property {number} first  the picture to open with
 * @property {Record<string, string>} decisions
 * @property {Record<string, string>} paints  their names, by key
 */

const GUIDE =
  "Z is the time of all trips added together. Scroll to zoom, and point at a road for its figures.";

/** @type {(root: HTMLElement, contents: Contents) => void} */
export function start(root, contents) {
  const { map: roads, designs, captions, curve, first, decisions, paints, help } = contents;
  const host = new Host(root);
  let place = first;
  const show = (chosen = place) => {
    place = chosen;
    const design = { ...designs[place], paint: paint.value };
    headline.show(design.headline);
    map.show(roads, design, decisions);
    chart.show(curve, place);
    money.show(design.money);
    player.show(place, designs.length - 1, captions[place]);
  };
  const [headline, map, money] = [new Headline(), new MapView(host), new Bars()];
  const chart = new LineChart(host, "splits", show);
  const player = new Player(curve.across ?? "Budget", 700, show);
  const options = Object.entries(paints).map(([value, text]) => html("option", { value }, text));
  const paint = html("select", { class: "mndp-colour", "aria-label": "Colour" }, ...options);
  paint.addEventListener("change", () => show());
  player.slider.classList.add("mndp-total");
  const ask = button("Explain the page", "?", () => {});
  ask.dataset.action = "help";
  explainOnRequest(host, help);
  const bar = box("top", html("h1", {}, roads.name), player.element, paint, box("help", ask));
  const foot = box("foot", box("note", GUIDE));
  const aside = box("aside", chart.element, money.element);
  root.replaceChildren(bar, headline.element, map.element, foot, aside);
  host.adopt(root);
  show();
}
