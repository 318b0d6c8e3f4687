// The entry for Jupyter: one anywidget that draws whatever base.py sends.

import { box, button, html, message } from "./dom.js";
import { explainOnRequest } from "./help.js";
import { Tour } from "./tour.js";
import { Headline } from "./headline.js";
import { Host } from "./host.js";
import { Panels } from "./panels.js";
import { VIEWS } from "./views.js";

/** @import { Model } from "./types.js" */

const PATIENCE_MS = 4000;
const POLL_MS = 500;
const SILENT = { outdated: true, text: "Python does not answer: it is busy, or has stopped" };
const TRAITS = ["map", "design", "decisions", "pick", "charts", "status", "notice", "panels"];

/** @param {{model: Model}} widget */
function initialize({ model }) {
  model.on("msg:custom", ({ download }, buffers) => {
    if (!download) return;
    const address = URL.createObjectURL(new Blob(buffers));
    html("a", { href: address, download }).click();
    setTimeout(() => URL.revokeObjectURL(address), 60_000);
  });
}

/** @param {{model: Model, el: HTMLElement}} widget */
function render({ model, el }) {
  const host = new Host(el);
  const headline = new Headline(
    model.get("kind") === "explorer" ? () => model.send({ kind: "prove" }) : undefined,
  );
  const notice = message("notice", "Dismiss");
  const flag = html("div", { class: "mndp-flag", role: "status", hidden: "" });
  const cancel = button("Cancel", "Cancel", () => model.send({ kind: "cancel" }), "cancel");
  const { help = {}, begins = false } = model.get("guide");
  const panels = new Panels(model, host, help);
  const tour = new Tour(host, help, (step) => model.send({ kind: "tour", step }));
  let isDue = false;
  // One message may change several traits; they are drawn once, together.
  const refresh = () => {
    if (!isDue) queueMicrotask(draw);
    isDue = true;
  };
  const view = VIEWS[model.get("kind")](model, host, refresh);
  const draw = () => {
    isDue = false;
    const { headline: words, isAhead, key = "" } = view.update();
    // A design that was solved ahead is right for the handle, whatever Python is doing.
    const status = isAhead ? {} : isSilent ? SILENT : model.get("status");
    headline.show(words, status);
    panels.show(model.get("panels"));
    tour.steps = model.get("panels").tour ?? [];
    cancel.hidden = !status.text || isSilent;
    notice.say(model.get("notice"));
    el.dataset.at = key;
    el.dataset.revision = model.get("design")?.revision ?? "";
    el.classList.toggle("mndp-stale", Boolean(status.outdated && words));
    const text = [status.outdated && words ? "Outdated picture" : "", status.text];
    flag.textContent = text.filter(Boolean).join(" · ");
    flag.hidden = !flag.textContent;
  };
  // Without a kernel the controls still move, and the picture would pass for theirs.
  let [isSilent, timer] = [false, 0];
  const ask = () => {
    timer ||= setTimeout(() => {
      isSilent = true;
      refresh();
    }, PATIENCE_MS);
    model.send({});
  };
  const hear = () => {
    clearTimeout(timer);
    if (isSilent) refresh();
    [isSilent, timer] = [false, 0];
  };
  model.on("msg:custom", hear);
  el.classList.add("mndp-view");
  const { top, tabs, page, foot } = panels.parts;
  const aside = box("aside", tabs, ...view.charts, tour.element, page);
  // In this order, the tabs and the page are a few key presses from the top.
  el.append(panels.style, top, headline.element, aside, view.picture, foot);
  view.map?.messages.append(box("row", flag, cancel), notice.element);
  explainOnRequest(host, help);
  const poll = model.get("polls") ? setInterval(() => model.send({}), POLL_MS) : 0;

  // The view is made before it is put among its controls.
  host.onResize(headline.element, () => {
    const root = el.closest(".mndp");
    if (!(root instanceof HTMLElement) || root === host.root) return;
    host.adopt(root);
    model.send({ kind: "shown" });
    draw();
    if (begins) tour.begin();
  });
  // After the control's own message, which is the urgent one.
  const askLater = (/** @type {any} */ { target }) =>
    target.closest("[data-name], .mndp-slider") && setTimeout(ask, 300);
  for (const name of ["pointerdown", "keydown"]) host.on(name, askLater, true);
  host.on("keydown", (event) => undoKeys(event, model));
  for (const trait of TRAITS) model.on(`change:${trait}`, refresh);
  draw();
  return () => {
    for (const trait of TRAITS) model.off(`change:${trait}`, refresh);
    model.off("msg:custom", hear);
    clearInterval(poll);
    host.close();
  };
}

/** @type {(event: KeyboardEvent, model: Model) => void} */
function undoKeys(event, model) {
  const key = event.key.toLowerCase();
  const { target } = event;
  const isTyping = target instanceof HTMLElement && target.matches("[type=text]");
  if (!(event.ctrlKey || event.metaKey) || isTyping || !["z", "y"].includes(key)) return;
  event.preventDefault();
  event.stopPropagation();
  model.send({ kind: key === "y" || event.shiftKey ? "redo" : "undo" });
}

export default { initialize, render };
