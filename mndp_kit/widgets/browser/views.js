// The parts of each widget, put together. Each view returns the function that brings it up to date.

import { Bars, Heat, LineChart } from "./charts.js";
import { html } from "./dom.js";
import { MapView } from "./map.js";
import { Player } from "./player.js";

/** @import { Shell } from "./shell.js" */
/** @import { Model, Picture, Words } from "./types.js" */
/** @typedef {{parts: HTMLElement[], map?: MapView, update: () => Words | undefined}} View */

const STEP_MS = 1300;

/** @type {(model: Model, shell: Shell, refresh: () => void) => View} */
function explorer(model, shell, refresh) {
  const map = new MapView(shell, {
    decide: (name) => model.send({ kind: "decide", name }),
    pick: (pick) => {
      model.set("pick", pick);
      model.save_changes();
    },
  });
  /** @type {Map<number | null | undefined, Picture>} the steps of this run that have arrived */
  const steps = new Map();
  /** @type {number | undefined} */ let revision;
  /** @type {number | null} */ let step = null;
  /** @type {Picture | null} */ let shown = null;

  const go = (/** @type {number} */ place) => {
    if (shown?.trace?.fixed) return;
    step = place < (shown?.trace?.points.length ?? 0) - 1 ? place : null;
    model.send({ kind: "step", step, revision });
    refresh();
  };
  const trace = new LineChart(shell, "trace", go);
  const player = new Player("Step of the run", STEP_MS, go);
  const money = new Bars();
  trace.element.append(player.element);
  shell.signal.addEventListener("abort", () => player.pause());

  const update = () => {
    /** @type {Picture | null} */
    const latest = model.get("picture");
    if (latest?.revision !== revision) {
      [revision, step] = [latest?.revision, latest?.step ?? null];
      steps.clear();
      player.pause();
    }
    for (const picture of model.get("steps")) {
      if (picture.revision === revision && !steps.has(picture.step))
        steps.set(picture.step, picture);
    }
    if (latest) steps.set(latest.step, latest);
    shown = steps.get(step) ?? latest;
    if (model.get("scene")) map.show(model.get("scene"), shown, model.get("decisions"));
    map.showPick(model.get("pick"));
    const points = latest?.trace?.points ?? [];
    const last = latest?.trace?.fixed ? 0 : Math.max(points.length - 1, 0);
    trace.show(latest?.trace, step);
    player.show(
      step ?? last,
      last,
      step === null ? (last ? "the end" : "") : (points[step]?.text.split(":")[0] ?? ""),
    );
    money.show(shown?.money);
    return shown?.words;
  };
  return { parts: [map.element, trace.element, money.element], map, update };
}

/** @type {(model: Model, shell: Shell) => View} */
function sweep(model, shell) {
  const map = new MapView(shell);
  const curve = new LineChart(shell, "splits", (row) => model.send({ kind: "splits", row }));
  const heat = new Heat((row) => model.send({ kind: "grid", row }));
  const update = () => {
    const { splits, grid, ringed = {} } = model.get("charts");
    if (model.get("scene"))
      map.show(model.get("scene"), model.get("picture"), model.get("decisions"));
    curve.show(splits, ringed.splits ?? null);
    heat.show(grid, ringed.grid ?? null);
    return model.get("picture")?.words;
  };
  return { parts: [map.element, curve.element, heat.element], map, update };
}

/** A matplotlib figure. The old image stays until the new one has loaded. */
function figure(/** @type {Model} */ model, /** @type {Shell} */ shell) {
  const image = html("img", { class: "mndp-figure", alt: "The figure for these settings" });
  shell.signal.addEventListener("abort", () => URL.revokeObjectURL(image.src));
  /** @type {unknown} */
  let shown;
  const update = () => {
    const picture = model.get("picture");
    if (picture && picture !== shown) {
      URL.revokeObjectURL(image.src);
      image.src = URL.createObjectURL(new Blob([picture.png], { type: "image/png" }));
    }
    shown = picture;
    return picture?.words;
  };
  return { parts: [image], update };
}

/** @type {Record<string, (model: Model, shell: Shell, refresh: () => void) => View>} */
export const VIEWS = { explorer, sweep, figure };
