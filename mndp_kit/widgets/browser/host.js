// What a view needs from the page around it: size, theme, focus and full screen.

/** @import { Colours } from "./paint.js" */
/** @import { Palette } from "./types.js" */
/** @typedef {{links: number[], nodes: number[]}} Found */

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
  land: "transparent",
  water_name: "#7fb2d6",
  water: "#1d3447",
  park: "#1c2b20",
  railway: "#4d4f55",
  layer: "#8a7bb0",
};

/** By the widget's own width, which in a notebook says little about the window's. */
const NARROW_PIXELS = 820;
const PHONE_PIXELS = 480;

const positions = (/** @type {string | undefined} */ list) =>
  list ? list.split(",").map(Number) : [];

export class Host {
  #ending = new AbortController();
  signal = this.#ending.signal;
  /** @type {(() => void)[]} */
  #themed = [];
  /** @type {((found: Found, source: HTMLElement | null, zoom: boolean) => void)[]} */
  #finders = [];
  /** @type {[string, (event: any) => void, boolean][]} */
  #listeners = [];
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
    selectOnClick(this);
    const attributeFilter = ["data-jp-theme-light", "data-jp-theme-name", "class"];
    this.#keep(new MutationObserver(retheme)).observe(document.body, { attributeFilter });
    const scheme = matchMedia("(prefers-color-scheme: dark)");
    scheme.addEventListener("change", retheme, { signal: this.signal });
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
    root.classList.add("mathjax_ignore", "tex2jax_ignore");
    const { signal } = this;
    // JupyterLab would take the arrow keys, and letters, as commands. It may have Ctrl+S.
    const guard = (/** @type {KeyboardEvent} */ { key, ctrlKey, metaKey }) =>
      root.toggleAttribute("data-lm-suppress-shortcuts", !((ctrlKey || metaKey) && key === "s"));
    window.addEventListener("keydown", guard, { signal, capture: true });
    for (const name of ["pointerover", "focusin"]) this.on(name, (it) => this.#find(it.target));
    this.on("pointerleave", () => this.#find(null));
    this.#holdFocus(root);
    this.on("click", ({ target }) => this.#zoomTo(target));
    this.on("keydown", ({ target, key }) => key === "Enter" && this.#zoomTo(target));
    for (const [name, react, capture] of this.#listeners) {
      root.addEventListener(name, react, { signal, capture });
    }
    this.onResize(root, () => {
      const { offsetWidth: width } = root;
      const size = width < PHONE_PIXELS ? "phone" : width < NARROW_PIXELS ? "narrow" : "wide";
      // In the next frame, since this changes the size that is being watched.
      requestAnimationFrame(() => (root.dataset.width = size));
    });
    this.retheme();
  }

  /** A button that goes away when pressed would take the keyboard, and so undo, with it. */
  #holdFocus(/** @type {HTMLElement} */ root) {
    /** @type {Element | null} */
    let last = null;
    root.tabIndex = -1;
    this.on("focusin", () => (last = document.activeElement));
    const watcher = new MutationObserver(() => {
      if (!(last instanceof HTMLButtonElement || last instanceof HTMLInputElement)) return;
      const hasMovedOn = ![last, document.body].some((each) => each === document.activeElement);
      if (!hasMovedOn && (last.disabled || !last.offsetParent)) root.focus({ preventScroll: true });
    });
    this.#keep(watcher).observe(root, {
      childList: true,
      subtree: true,
      attributeFilter: ["hidden"],
    });
  }

  /** @param {EventTarget | null} target */
  #find(target) {
    const found = target instanceof Element ? target.closest("[data-links]") : null;
    const source = /** @type {HTMLElement | null} */ (found);
    if (source === this.#found) return;
    this.#found = source;
    this.#tell(source, false);
  }

  /** A row of a list, unless it was one of the row's own controls that was pressed. */
  #zoomTo(/** @type {Element} */ target) {
    const row = target.closest("button, input, select, [data-links]");
    if (row instanceof HTMLElement && row.matches("[data-links]:not(button)"))
      this.#tell(row, true);
  }

  /** @type {(source: HTMLElement | null, zoom: boolean) => void} */
  #tell(source, zoom) {
    const { links, nodes } = source?.dataset ?? {};
    const found = { links: positions(links), nodes: positions(nodes) };
    this.#finders.forEach((react) => react(found, source, zoom));
  }

  /**
   * Listen to the view and its controls, from when it is in the page.
   * @type {(name: string, react: (event: any) => void, capture?: boolean) => void}
   */
  on(name, react, capture = false) {
    this.#listeners.push([name, react, capture]);
  }

  /** For buttons that Python writes as HTML. @type {(action: string, react: (item: string) => void) => void} */
  onAction(action, react) {
    this.on("click", ({ target }) => {
      const pressed = target.closest(`[data-action=${action}]`);
      if (pressed) react(pressed.dataset.item);
    });
  }

  /** @param {(found: Found, source: HTMLElement | null, zoom: boolean) => void} react */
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

  /** Where full screen is refused, as in VS Code, the widget grows taller instead. */
  async toggleFullScreen() {
    if (document.fullscreenElement) return document.exitFullscreen();
    if (this.root.hasAttribute("data-tall")) return this.root.removeAttribute("data-tall");
    try {
      await this.root.requestFullscreen();
    } catch {
      this.root.style.setProperty("--mndp-tall", `${Math.max(0.85 * screen.availHeight, 760)}px`);
      this.root.setAttribute("data-tall", "");
    }
  }

  close() {
    this.#ending.abort();
  }
}

/** Typing into a number's field replaces the number. @param {Host} host */
function selectOnClick(host) {
  /** @type {HTMLInputElement | null} */
  let entered = null;
  const note = (/** @type {MouseEvent} */ { target }) => {
    const isField = target instanceof HTMLInputElement && target !== document.activeElement;
    entered = isField && target.closest(".mndp-number, .mndp-amount") ? target : null;
  };
  host.on("mousedown", note, true);
  host.on("click", ({ target }) => target === entered && entered?.select());
}
