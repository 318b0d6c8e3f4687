// Making elements and writing numbers. Text only ever enters the page as text nodes.

/** @typedef {Record<string, string | number>} Attributes */

/** Marks in a name that would reverse the text after it. Python's `html_text` drops them too. */
const TURNING = /[\u200f\u061c\u202a-\u202e\u2066-\u2069]/g;

/**
 * @template {Element} T
 * @param {T} element
 * @param {Attributes} attributes
 * @param {(Node | string)[]} children
 */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children.map((it) => (typeof it === "string" ? it.replace(TURNING, "") : it)));
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {(Node | string)[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/**
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {(Node | string)[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @type {(name: string, ...children: (Node | string)[]) => HTMLDivElement} */
export const box = (name, ...children) => html("div", { class: `mndp-${name}` }, ...children);

/** A row of a key. @type {(shape: string, text: string, colour?: string) => HTMLElement} */
export const entry = (shape, text, colour = "") =>
  box("entry", html("i", { class: `mndp-${shape}`, style: `color:${colour}` }), text);

const ICONS = {
  plus: "M3 8h10M8 3v10",
  minus: "M3 8h10",
  fit: "M2 5V2h3M11 2h3v3M14 11v3h-3M5 14H2v-3M6 6h4v4H6z",
  expand: "M9 2h5v5M14 2 9.5 6.5M7 14H2V9M2 14l4.5-4.5",
  close: "M4 4l8 8M12 4l-8 8",
  play: "M5 3v10l8-5z",
  pause: "M5 3v10M11 3v10",
};

/** @param {keyof ICONS} name */
export function icon(name) {
  const path = svg("path", { d: ICONS[name] });
  return svg("svg", { viewBox: "0 0 16 16", "aria-hidden": "true" }, path);
}

/** @type {(label: string, face: Node | string, action: () => void, name?: string) => HTMLButtonElement} */
export function button(label, face, action, name = "plain") {
  const attributes = {
    class: `mndp-button mndp-${name}`,
    type: "button",
    title: label,
    "aria-label": label,
  };
  const made = html("button", attributes, face);
  made.addEventListener("click", action);
  return made;
}

/** A message over the map, with a button to close it. It is hidden while it has no text. */
export function message(/** @type {string} */ name, /** @type {string} */ label, close = () => {}) {
  const text = html("span", { role: "status" });
  const closer = button(label, icon("close"), () => (close(), (element.hidden = true)));
  const element = html("div", { class: `mndp-${name}`, hidden: "" }, text, closer);
  const say = (/** @type {string} */ words) => {
    if (words !== text.textContent) [text.textContent, element.hidden] = [words, !words];
  };
  return { element, say };
}

/** @type {Intl.NumberFormat[]} */
const formats = [];

/** A number as Python's `figure` writes it: about this many digits, and no exponent. */
export function figure(/** @type {number} */ value, digits = 4) {
  if (value !== 0 && Math.abs(value) < 1e-4) return value.toExponential(1);
  const kept = Math.abs(value) >= 10 ** digits ? 0 : digits;
  const options = kept ? { maximumSignificantDigits: kept } : { maximumFractionDigits: 0 };
  formats[kept] ??= new Intl.NumberFormat("en-US", options);
  return formats[kept].format(value + 0);
}

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @type {(values: ArrayLike<number>) => number} */
export function largest(values) {
  let most = 0;
  for (let i = 0; i < values.length; i++)
    if (Math.abs(values[i]) > most) most = Math.abs(values[i]);
  return most;
}

/** Pointing at the element, or tabbing to it, finds these links on the map. */
export const finding = (/** @type {number[]} */ links = []) => ({ "data-links": links.join(",") });

/** Replace an element's children, and keep the keyboard's focus on the one with the same key. */
export function refill(/** @type {Element} */ parent, /** @type {(Node | string)[]} */ children) {
  const active = document.activeElement;
  const key = parent.contains(active) ? active?.getAttribute("data-key") : null;
  parent.replaceChildren(...children);
  if (key === null) return;
  const again = [...parent.querySelectorAll("[data-key]")].find(
    (child) => child.getAttribute("data-key") === key,
  );
  /** @type {HTMLElement | undefined} */ (again)?.focus({ preventScroll: true });
}

/** The fields that the user has changed and not yet submitted, which `revise` leaves alone. */
export const typing = new WeakSet();

/**
 * As `replaceChildren`, but what is already there stays, with its focus, and unfolded if it was.
 * @type {(parent: Element, children: Node[]) => void}
 */
export function revise(parent, children) {
  const shown = [...parent.childNodes];
  for (const extra of shown.slice(children.length)) extra.remove();
  children.forEach((child, place) => {
    const old = shown[place];
    if (!old) return parent.append(child);
    if (old instanceof Text && child instanceof Text) return assign(old, { data: child.data });
    const isSame =
      old instanceof HTMLElement && child instanceof HTMLElement && kind(old) === kind(child);
    if (!isSame) return old.replaceWith(child);
    const { value, checked } = /** @type {HTMLInputElement} */ (child);
    for (const name of old.getAttributeNames()) {
      if (name !== "open" && !child.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value: text } of child.attributes) {
      if (old.getAttribute(name) !== text) old.setAttribute(name, text);
    }
    revise(old, [...child.childNodes]);
    if (old.matches("input, select") && !typing.has(old)) assign(old, { value, checked });
  });
}

const kind = (/** @type {HTMLElement} */ { tagName, dataset }) => `${tagName} ${dataset.name}`;

/** As `Object.assign`, without the needless changes that would make the browser draw again. */
export function assign(/** @type {any} */ element, /** @type {Record<string, unknown>} */ values) {
  for (const [name, value] of Object.entries(values)) {
    if (`${element[name]}` !== `${value}`) element[name] = value;
  }
}

/** @type {(element: Element, action: () => void) => void} */
export function onPress(element, action) {
  element.addEventListener("click", action);
  element.addEventListener("keydown", (event) => {
    if (!["Enter", " "].includes(/** @type {KeyboardEvent} */ (event).key)) return;
    event.preventDefault();
    event.stopPropagation();
    action();
  });
}
