// The sentence above the map, and what stands in its place when something is wrong.

import { box, button, html, revise } from "./dom.js";

/** @import { Status, HeadlineText } from "./types.js" */

export class Headline {
  element = html("div", { class: "mndp-headline", role: "status" });
  #said = "";

  /** @param {() => void} [prove]  asks for a tighter proof; an exported page has nobody to ask */
  constructor(prove) {
    this.tighten = prove && button("Tighten the proof", "Tighten", prove);
  }

  /** @type {(words: HeadlineText | undefined, status?: Status) => void} */
  show(words, status = {}) {
    const said = JSON.stringify([words, status.error, words ? "" : status.text]);
    if (said === this.#said) return;
    this.#said = said;
    const shown = words ?? { title: "Starting…", detail: status.text };
    const { title, z, detail = "", alarm, advice, proof, caveats } = shown;
    this.element.classList.toggle("mndp-alarmed", Boolean(alarm) && !status.error);
    if (status.error) {
      const attributes = { class: "mndp-error", role: "alert", tabindex: 0 };
      this.element.replaceChildren(html("div", attributes, status.error));
      return;
    }
    const tighten = this.tighten && proof?.includes("within") ? [this.tighten] : [];
    const marks = advice ? [" ", html("mark", {}, advice)] : [];
    revise(this.element, [
      box("lead", html("b", {}, title, " "), ...(caveats ? [box("caveats", caveats, " ")] : [])),
      ...(z ? [box("z", z, " ")] : []),
      box("detail", ...(alarm ? [html("strong", {}, alarm), " "] : []), detail, ...marks, " "),
      box("proof", html("span", {}, proof ?? ""), ...tighten),
    ]);
  }
}
