// The parts of each widget, put together. Each view returns the function that brings it up to date.

import { Ahead } from "./ahead.js";
import { Bars, LineChart } from "./charts.js";
import { button, html } from "./dom.js";
import { MapView } from "./map.js";
import { Player } from "./player.js";

/** @import { Host } from "./host.js" */
/** @import { Model, DesignData, HeadlineText } from "./types.js" */
/** @typedef {{picture: HTMLElement, charts: HTMLElement[], map?: MapView, update: () => Shown}} View */
/** @typedef {{headline?: HeadlineText, isAhead?: boolean, key?: string}} Shown */

/** In a quick drag the map and the headline follow every frame, and the charts this often. */
const CHARTS_MS = 250;
const STEP_MS = 1300;

/** @type {(model: Model, host: Host, refresh: () => void) => View} */
function explorer(model, host, refresh) {
  /** @type {(trait: string) => (value: unknown) => void} */
  const tell = (trait) => (value) => {
    model.set(trait, value);
    model.save_changes();
  };
  const decide = (/** @type {string} */ name) => model.send({ kind: "decide", name });
  const map = new MapView(host, { decide, pick: tell("pick"), look: tell("extent") });
  const ahead = new Ahead();
  const receive = () => {
    ahead.receive(model.get("ahead"));
    if (ahead.instead(model.get("design"))) refresh();
  };
  model.on("change:ahead", receive);
  host.signal.addEventListener("abort", () => model.off("change:ahead", receive));
  host.on("mndp-slide", (/** @type {CustomEvent} */ { detail }) => {
    ahead.slide(detail.name, detail.value);
    refresh();
  });
  /** @type {number | undefined} */ let revision;
  /** @type {number | null} */ let step = null;
  /** @type {DesignData | null} */ let shown = null;
  /** @type {DesignData | undefined} */ let wasSolved;

  const go = (/** @type {number} */ place) => {
    if (shown?.trace?.fixed) return;
    step = place < (shown?.trace?.points.length ?? 0) - 1 ? place : null;
    model.send({ kind: "step", step, revision });
    refresh();
  };
  const trace = new LineChart(host, "trace", go);
  const player = new Player("Step of the run", STEP_MS, go);
  const money = new Bars();
  // From the end, the next step is the start again.
  const turn = (/** @type {number} */ by) => {
    const count = shown?.trace?.points.length ?? 1;
    player.pause();
    go(((step ?? count - 1) + by + count) % count);
  };
  const next = button("Next step", "", () => turn(1), "primary");
  const back = button("Step back", "Back", () => turn(-1));
  player.element.prepend(back, next);
  trace.element.append(player.element);
  host.signal.addEventListener("abort", () => player.pause());

  const update = () => {
    /** @type {DesignData | null} */
    const latest = model.get("design");
    if (latest?.revision !== revision) {
      [revision, step] = [latest?.revision, latest?.step ?? null];
      player.pause();
    }
    const solved = ahead.instead(latest);
    if (solved !== wasSolved) {
      host.root.dispatchEvent(new CustomEvent("mndp-ahead", { detail: solved?.at }));
    }
    wasSolved = solved;
    shown = solved ?? latest;
    if (model.get("map")) map.show(model.get("map"), shown, model.get("decisions"));
    map.showPick(model.get("pick"), model.get("panels").cutOff ?? []);
    clearTimeout(chartsTimer);
    const left = solved ? chartedAt + CHARTS_MS - performance.now() : 0;
    if (left > 0) chartsTimer = setTimeout(() => chart(latest, solved), left);
    else chart(latest, solved);
    return { headline: shown?.headline, isAhead: Boolean(solved), key: JSON.stringify(shown?.at) };
  };
  let [chartsTimer, chartedAt] = [0, 0];
  /** @type {(latest: DesignData | null, solved: DesignData | undefined) => void} */
  const chart = (latest, solved) => {
    chartedAt = performance.now();
    const run = (solved ?? latest)?.trace ?? undefined;
    const points = run?.points ?? [];
    const last = run?.fixed ? 0 : Math.max(points.length - 1, 0);
    trace.show(run, solved ? null : step);
    trace.element.hidden = !run;
    next.textContent = step === null ? "Step through" : "Next step";
    next.disabled = !last;
    player.show(step ?? last, last, last ? points[step ?? last]?.text : "");
    money.show(shown?.money);
  };
  return { picture: map.element, charts: [trace.element, money.element], map, update };
}

/** @type {(model: Model, host: Host) => View} */
function sweep(model, host) {
  const map = new MapView(host);
  const curve = new LineChart(host, "splits", (row) => model.send({ kind: "splits", row }));
  const update = () => {
    const { splits, ringed = null } = model.get("charts");
    if (model.get("map")) map.show(model.get("map"), model.get("design"), model.get("decisions"));
    curve.show(splits, ringed);
    return { headline: model.get("design")?.headline };
  };
  return { picture: map.element, charts: [curve.element], map, update };
}

/** A matplotlib figure. The old image stays until the new one has loaded. */
function figure(/** @type {Model} */ model, /** @type {Host} */ host) {
  const image = html("img", { class: "mndp-figure", alt: "The figure for these settings" });
  host.signal.addEventListener("abort", () => URL.revokeObjectURL(image.src));
  /** @type {unknown} */
  let shown;
  const update = () => {
    const design = model.get("design");
    if (design && design !== shown) {
      URL.revokeObjectURL(image.src);
      image.src = URL.createObjectURL(new Blob([design.png], { type: "image/png" }));
    }
    shown = design;
    return { headline: design?.headline };
  };
  return { picture: image, charts: [], update };
}

/** @type {Record<string, (model: Model, host: Host, refresh: () => void) => View>} */
export const VIEWS = { explorer, sweep, figure };
