// The entry for Jupyter: one anywidget that draws whatever browser_view.py sends.

import { html } from "./dom.js";
import { Headline } from "./headline.js";
import { Host } from "./host.js";
import { VIEWS } from "./views.js";

/** @import { Model } from "./types.js" */

const PATIENCE_MS = 4000;
const SILENT = { outdated: true, text: "Python does not answer: it is busy, or has stopped" };
const TRAITS = ["map", "design", "steps", "decisions", "pick", "charts", "status"];

/** @param {{model: Model}} widget */
function initialize({ model }) {
  model.on("msg:custom", (message, buffers) => {
    if (!message.download) return;
    const address = URL.createObjectURL(new Blob(buffers));
    html("a", { href: address, download: message.download }).click();
    setTimeout(() => URL.revokeObjectURL(address), 60_000);
  });
}

/** @param {{model: Model, el: HTMLElement}} widget */
function render({ model, el }) {
  const host = new Host(el);
  const headline = new Headline();
  const flag = html("div", { class: "mndp-flag", role: "status", hidden: "" });
  let isDue = false;
  // One message may change several traits; they are drawn once, together.
  const refresh = () => {
    if (!isDue) queueMicrotask(draw);
    isDue = true;
  };
  const view = VIEWS[model.get("kind")](model, host, refresh);
  const draw = () => {
    isDue = false;
    const status = isSilent ? SILENT : model.get("status");
    const words = view.update();
    headline.show(words, status);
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
  el.append(headline.element, ...view.parts);
  view.map?.element.append(flag);

  // The view is made before it is put among its controls.
  host.onResize(headline.element, () => {
    const root = el.closest(".mndp");
    if (!(root instanceof HTMLElement) || root === host.root) return;
    host.adopt(root);
    for (const name of ["pointerdown", "keydown"]) {
      const isControl = (/** @type {Event} */ { target }) =>
        !el.contains(/** @type {Node} */ (target));
      // After the control's own message, which is the urgent one.
      const later = (/** @type {Event} */ event) => isControl(event) && setTimeout(ask, 300);
      root.addEventListener(name, later, { signal: host.signal, capture: true });
    }
    root.addEventListener("keydown", (event) => undoKeys(event, model), { signal: host.signal });
  });
  for (const trait of TRAITS) model.on(`change:${trait}`, refresh);
  draw();
  return () => {
    for (const trait of TRAITS) model.off(`change:${trait}`, refresh);
    model.off("msg:custom", hear);
    host.close();
  };
}

/** @type {(event: KeyboardEvent, model: Model) => void} */
function undoKeys(event, model) {
  const key = event.key.toLowerCase();
  const { target } = event;
  const isTyping =
    target instanceof HTMLElement &&
    target.matches("[type=text], [type=number], [contenteditable]");
  if (!(event.ctrlKey || event.metaKey) || isTyping || !["z", "y"].includes(key)) return;
  event.preventDefault();
  event.stopPropagation();
  model.send({ kind: key === "y" || event.shiftKey ? "redo" : "undo" });
}

export default { initialize, render };
