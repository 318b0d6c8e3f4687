// The bars and the page that Python writes as HTML. The use of a control goes back by its name.

import { box, html, revise, typing } from "./dom.js";

/** @import { Host } from "./host.js" */
/** @import { Help, Model, PanelData } from "./types.js" */

export class Panels {
  /** @type {Record<string, HTMLElement>} */
  parts = { top: box("top"), tabs: box("tabs"), page: box("page"), foot: box("foot") };
  /** @type {PanelData | undefined} */ #shown;

  /** @param {Model} model @param {Host} host @param {Help} help */
  constructor(model, host, help) {
    this.host = host;
    // A hidden control appears while the tour points at it.
    const rules = Object.entries(help).map(
      ([name, [selector]]) =>
        `.mndp[data-hidden~="${name}"]:not([data-tour="${name}"]) :is(${selector})`,
    );
    this.style = html("style", {}, rules.map((it) => `${it} {display: none !important}`).join(""));
    const send = async (/** @type {HTMLInputElement} */ control) => {
      const { name } = control.dataset;
      if (!name || (control.type === "text" && !typing.has(control))) return;
      if (control.type !== "range") typing.delete(control);
      const files = [...(control.files ?? [])];
      const byType = { checkbox: control.checked, file: files.map((file) => file.name) };
      const value = byType[/** @type {"file"} */ (control.type)] ?? control.value;
      if (control.type === "file" && !files.length) return;
      const buffers = files.length ? await Promise.all(files.map((it) => it.arrayBuffer())) : [];
      if (files.length) control.value = ""; // The same files may be opened again.
      model.send({ kind: "control", name, value }, undefined, buffers);
    };
    host.on("click", ({ target }) => target.matches("button[data-name]") && send(target));
    host.on("input", ({ target }) => {
      typing.add(target);
      if (target.type === "range") send(target);
    });
    host.on("change", ({ target }) => send(target).then(() => typing.delete(target)));
    // JupyterLab swallows the change that Enter would otherwise bring.
    host.on("keydown", (it) => it.key === "Enter" && it.target.type === "text" && send(it.target));
  }

  /** @param {PanelData} data */
  show(data) {
    const { root } = this.host;
    const hidden = data.hidden?.join(" ") ?? "";
    if (root.dataset.hidden !== hidden) root.dataset.hidden = hidden;
    for (const [name, text] of Object.entries(data.html ?? {})) {
      if (text === this.#shown?.html?.[name] && data.refusals === this.#shown.refusals) continue;
      const [part, template] = [this.parts[name], html("template")];
      const waiting = part.querySelector("[autofocus]");
      // eslint-disable-next-line no-restricted-properties -- `tag` in controls.py escapes all text.
      template.innerHTML = text;
      // Another page starts at its top, with nothing unfolded.
      if (part.firstElementChild?.className !== template.content.firstElementChild?.className)
        part.replaceChildren();
      revise(part, [...template.content.childNodes]);
      if (!waiting) /** @type {HTMLElement | null} */ (part.querySelector("[autofocus]"))?.focus();
    }
    this.#shown = data;
  }
}
