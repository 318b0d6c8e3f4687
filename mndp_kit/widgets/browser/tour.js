// A tour: a card beside the map, a highlighted control, and predictions to reveal.

import { box, button, html, icon } from "./dom.js";

/** @import { Host } from "./host.js" */
/** @import { Help, TourStep } from "./types.js" */

export class Tour {
  element = html("div", { class: "mndp-tour", role: "region", "aria-label": "Tour", hidden: "" });
  #highlight = html("style");
  /** @type {TourStep[]} */ steps = [];

  /**
   * @param {Host} host
   * @param {Help} help  has the selector of each control
   * @param {(step: number) => void} apply  sets the controls as that step asks
   */
  constructor(host, help, apply) {
    this.host = host;
    this.help = help;
    this.apply = apply;
    host.onAction("tour", () => (this.element.hidden ? this.begin() : this.#go(-1)));
  }

  begin() {
    this.#go(0);
  }

  /** @param {number} place  beyond the steps, the tour ends */
  #go(place) {
    const step = this.steps[place];
    const { root } = this.host;
    this.element.hidden = !step;
    if (step) root.dataset.tour = step.at;
    else delete root.dataset.tour;
    if (!step) return;
    // A rule, and not a class, since Python may make or replace the control later.
    const selector = `.mndp[data-tour="${step.at}"] :is(${this.help[step.at]?.[0]})`;
    this.#highlight.textContent = `${selector} { outline: 3px solid #e8a200; outline-offset: -1px; }`;
    if (step.set && !step.ask) this.apply(place);
    this.#draw(place, null);
    const subject = step.at ? root.querySelector(this.help[step.at][0]) : null;
    for (const part of [root, this.element, subject]) part?.scrollIntoView({ block: "nearest" });
  }

  /** @type {(place: number, guess: string | null) => void} */
  #draw(place, guess) {
    const { text, ask, choices, reveal, set } = this.steps[place];
    const hadFocus = this.element.contains(document.activeElement);
    const answer = (/** @type {string} */ chosen) => {
      if (set) this.apply(place);
      this.#draw(place, chosen);
    };
    const isAsking = Boolean(ask) && guess === null;
    const options = choices.map((choice) => button(choice, choice, () => answer(choice)));
    if (!choices.length) options.push(button("Reveal", "Reveal", () => answer("")));
    const words = isAsking || !ask ? [text] : [];
    const body = [
      ...words.filter(Boolean).map((each) => html("p", {}, each)),
      ...(ask ? [html("p", {}, html("b", {}, ask))] : []),
      ...(isAsking ? [box("options", ...options)] : []),
      ...(guess ? [box("note", `You said: ${guess}`)] : []),
      ...(ask && !isAsking ? [html("p", { class: "mndp-reveal" }, reveal)] : []),
    ];
    const word = place === this.steps.length - 1 ? "Done" : "Next";
    const back = button("Back", "Back", () => this.#go(place - 1));
    const next = button(word, word, () => this.#go(place + 1));
    back.hidden = !place;
    next.classList.toggle("mndp-primary", !isAsking);
    const count = html("b", {}, `Step ${place + 1} of ${this.steps.length}`);
    const close = button("End the tour", icon("close"), () => this.#go(-1));
    const said = html("div", { class: "mndp-said", "aria-live": "polite" }, ...body);
    this.element.replaceChildren(box("bar", count, back, next, close), said, this.#highlight);
    if (hadFocus) (isAsking ? options[0] : next).focus({ preventScroll: true });
  }
}
