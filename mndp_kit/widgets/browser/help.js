// While ? is pressed, whatever is pointed at, tapped or tabbed to explains itself.

import { clamp, html } from "./dom.js";

/** @import { Host } from "./host.js" */
/** @import { Help } from "./types.js" */

const BUTTON = "[data-action=help]";

/** @type {(host: Host, help: Help) => void} */
export function explainOnRequest(host, help) {
  const bubble = html("div", { class: "mndp-bubble", role: "status", hidden: "" });
  const entries = Object.values(help);
  const anyOf = entries.map(([selector]) => selector).join();
  let isOn = false;
  /** @type {Element | null} */
  let outlined = null;

  const explain = (/** @type {EventTarget | null} */ target) => {
    const isElement = isOn && target instanceof Element;
    const subject = isElement ? target.closest(anyOf) : null;
    if (isElement && !subject) return;
    outlined?.removeAttribute("data-explained");
    outlined = subject;
    bubble.hidden = !subject;
    if (!isElement || !subject) return;
    subject.setAttribute("data-explained", "");
    // The controls of a page have tooltips of their own.
    const own = target.closest(".mndp-page [title]")?.getAttribute("title");
    const text = entries.find(([selector]) => subject.matches(selector))?.[1] ?? "";
    bubble.replaceChildren(...(own ? [html("b", {}, own, ". ")] : []), text);
    const [room, place] = [host.root.getBoundingClientRect(), subject.getBoundingClientRect()];
    const { offsetWidth: width, offsetHeight: height } = bubble;
    const above = place.height > 3 * height ? place.bottom : place.top;
    const top = place.bottom + 8 + height < room.bottom ? place.bottom + 8 : above - height - 8;
    const left = clamp(place.left - room.left, 4, room.width - width - 4);
    bubble.style.translate = `${left}px ${top - room.top + host.root.scrollTop}px`;
  };
  const turn = (/** @type {boolean} */ on) => {
    isOn = on;
    host.root.append(bubble);
    host.root.toggleAttribute("data-explaining", on);
    host.root.querySelector(BUTTON)?.setAttribute("aria-pressed", `${on}`);
    explain(null);
    if (!on) return;
    explain(host.root.querySelector(BUTTON));
    bubble.replaceChildren("Point at anything to have it explained. Press ? again to stop.");
  };

  host.onAction("help", () => turn(!isOn));
  for (const name of ["pointerover", "focusin"]) {
    host.on(name, ({ target }) => target.closest(BUTTON) || explain(target));
  }
  host.on("keydown", ({ key }) => isOn && key === "Escape" && turn(false));
  // A finger cannot point without pressing, and that press must change nothing.
  for (const name of ["pointerdown", "mousedown", "click"]) {
    const swallow = (/** @type {Event} */ event) => {
      if (!isOn || (event.target instanceof Element && event.target.closest(BUTTON))) return;
      event.preventDefault();
      event.stopPropagation();
      explain(event.target);
    };
    host.on(name, swallow, true);
  }
}
