// What a view needs from the page around it: size, theme, full screen, and names for its controls.

/** @import { Colours } from "./paint.js" */
/** @import { Palette } from "./types.js" */

/** On dark paper, the darkest colours of the palette would be lost. */
const ON_DARK = {
  congestion: ["#6a6f76", "#e0c866", "#f08a2e", "#ff4f6b"],
  build: "#56b4e9",
  widen: "#1fc495",
  upgrade: "#d98bcb",
  more: "#f08a2e",
  less: "#56b4e9",
  road: "#7d838b",
  faint: "#55595e",
};

export class Host {
  #ending = new AbortController();
  signal = this.#ending.signal;
  /** @type {(() => void)[]} */
  #themed = [];
  /** @type {((links: number[], source: HTMLElement | null) => void)[]} */
  #finders = [];
  /** @type {Colours | null} */
  #colours = null;
  /** @type {HTMLElement | null} */
  #found = null;

  /** @param {HTMLElement} element  the view's own */
  constructor(element) {
    /** The view with its controls, once it is in the page. */
    this.root = element;
    const retheme = () => {
      this.#colours = null;
      this.#themed.forEach((react) => react());
    };
    this.retheme = retheme;
    const attributeFilter = ["data-jp-theme-light", "data-jp-theme-name", "class"];
    this.#keep(new MutationObserver(retheme)).observe(document.body, { attributeFilter });
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", retheme, {
      signal: this.signal,
    });
  }

  /**
   * @template {{disconnect: () => void}} Observer
   * @param {Observer} observer
   */
  #keep(observer) {
    this.signal.addEventListener("abort", () => observer.disconnect());
    return observer;
  }

  /** @param {HTMLElement} root */
  adopt(root) {
    this.root.removeAttribute("style");
    this.root = root;
    // Or JupyterLab takes the arrow keys, and letters, as commands for the notebook.
    root.dataset.lmSuppressShortcuts = "true";
    root.classList.add("mathjax_ignore", "tex2jax_ignore");
    const { signal } = this;
    for (const name of ["pointerover", "focusin"]) {
      root.addEventListener(name, ({ target }) => this.#find(target), { signal });
    }
    this.#holdFocus(root);
    root.addEventListener("pointerleave", () => this.#find(null), { signal });
    const isControl = (/** @type {MutationRecord} */ { target, type }) =>
      target instanceof Element &&
      (type === "attributes"
        ? target.matches(".widget-toggle-button")
        : !target.closest(".mndp-view, .widget-readout"));
    const watcher = new MutationObserver((found) => found.some(isControl) && nameControls(root));
    const watched = { childList: true, subtree: true, attributeFilter: ["class"] };
    this.#keep(watcher).observe(root, watched);
    nameControls(root);
    this.retheme();
  }

  /** A button that goes away when pressed would take the keyboard, and so undo, with it. */
  #holdFocus(/** @type {HTMLElement} */ root) {
    /** @type {Element | null} */
    let last = null;
    root.tabIndex = -1;
    root.addEventListener("focusin", () => (last = document.activeElement), {
      signal: this.signal,
    });
    const watcher = new MutationObserver(() => {
      if (!(last instanceof HTMLButtonElement)) return;
      const hasMovedOn = ![last, document.body].some((each) => each === document.activeElement);
      if (!hasMovedOn && (last.disabled || !last.offsetParent)) root.focus({ preventScroll: true });
    });
    this.#keep(watcher).observe(root, { childList: true, subtree: true });
  }

  /** @param {EventTarget | null} target */
  #find(target) {
    const found = target instanceof Element ? target.closest("[data-links]") : null;
    const source = /** @type {HTMLElement | null} */ (found);
    if (source === this.#found) return;
    this.#found = source;
    const links = source?.dataset.links ? source.dataset.links.split(",").map(Number) : [];
    this.#finders.forEach((react) => react(links, source));
  }

  /** @param {(links: number[], source: HTMLElement | null) => void} react */
  onFind(react) {
    this.#finders.push(react);
  }

  /** @param {() => void} react */
  onTheme(react) {
    this.#themed.push(react);
  }

  /** @type {(element: Element, react: (width: number, height: number) => void) => void} */
  onResize(element, react) {
    const watcher = new ResizeObserver(([{ contentRect }]) => {
      if (contentRect.width) react(contentRect.width, contentRect.height);
    });
    this.#keep(watcher).observe(element);
  }

  /** The canvas's colours in the page's theme. The charts get them as CSS variables. */
  colours(/** @type {Palette} */ palette) {
    if (this.#colours) return this.#colours;
    const style = getComputedStyle(this.root);
    const [red = 0, green = 0, blue = 0] = style.color.match(/[\d.]+/g)?.map(Number) ?? [];
    const isDark = red + green + blue > 384;
    const chosen = isDark ? { ...palette, ...ON_DARK } : palette;
    this.root.style.setProperty("--mndp-build", chosen.build);
    this.root.style.setProperty("--mndp-widen", chosen.widen);
    this.root.style.colorScheme = isDark ? "dark" : "light";
    const muted = isDark ? "#a0a4aa" : "#5f6368";
    this.#colours = { ...chosen, ink: style.color, paper: style.backgroundColor, muted };
    return this.#colours;
  }

  toggleFullScreen() {
    if (document.fullscreenElement) void document.exitFullscreen();
    else void this.root.requestFullscreen();
  }

  close() {
    this.#ending.abort();
  }
}

/** ipywidgets leaves many controls nameless to a screen reader, and its toggles stateless. */
function nameControls(/** @type {HTMLElement} */ root) {
  // It also writes a missing tooltip as this word.
  for (const label of root.querySelectorAll("label[title=null]")) label.removeAttribute("title");
  const titled = "[title]:not([title=''])";
  for (const control of root.querySelectorAll(".noUi-handle, select, input, button")) {
    if (control.closest(".mndp-view")) continue;
    if (control.matches(".widget-toggle-button")) {
      control.setAttribute("aria-pressed", `${control.matches(".mod-active")}`);
    }
    if (control.matches("button") && /\p{L}/u.test(control.textContent ?? "")) continue;
    const widget = control.closest(".jupyter-widgets:not(.widget-toggle-button)");
    const tooltip = (control.closest(titled) ?? widget?.querySelector(titled))?.getAttribute(
      "title",
    );
    const name = tooltip || widget?.querySelector("label")?.textContent;
    if (name) control.setAttribute("aria-label", name);
  }
}
