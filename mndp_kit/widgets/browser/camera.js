// Which part of the map is in view, and the gestures that move it.

import { clamp } from "./dom.js";

const CLICK_PIXELS = 5;
const SCROLLING_MS = 350;

/** A point of the network is drawn at `point * scale + (x, y)`. */
export class Camera {
  scale = 1;
  x = 0;
  y = 0;
  width = 0;
  height = 0;
  /** Of the width, what the key leaves free. */
  free = 0;
  /** The scale at which the whole network fits. */
  whole = 1;
  /** Until the user moves the map, it follows the size of its box. */
  moved = false;

  /** @type {(x: number, y: number) => [number, number]} */
  toScreen(x, y) {
    return [x * this.scale + this.x, y * this.scale + this.y];
  }

  /** @type {(x: number, y: number) => [number, number]} */
  toNetwork(x, y) {
    return [(x - this.x) / this.scale, (y - this.y) / this.scale];
  }

  /** @type {(x: number, y: number, margin: number) => boolean} */
  sees(x, y, margin) {
    return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
  }

  /**
   * Centre a box of the network in the room that the key leaves, beside or below it.
   * @type {(box: number[], margins: number[], key: number[], most?: number) => void}
   */
  frame([left, top, right, bottom], margins, [keyWidth, keyHeight], most = Infinity) {
    const width = Math.max(this.width - keyWidth, 0.5 * this.width);
    const height = Math.max(this.height - keyHeight, 0.5 * this.height);
    this.free = width;
    const across = Math.max(width - 2 * margins[0], 20) / Math.max(right - left, 1e-6);
    const down = Math.max(height - 2 * margins[1], 20) / Math.max(bottom - top, 1e-6);
    this.scale = Math.min(across, down, most);
    this.x = (width - (left + right) * this.scale) / 2;
    this.y = (height - (top + bottom) * this.scale) / 2;
  }

  /** @type {(dx: number, dy: number) => void} */
  pan(dx, dy) {
    this.x += dx;
    this.y += dy;
    this.moved = true;
  }

  /** @type {(factor: number, x?: number, y?: number) => void} the point (x, y) stays put */
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const scale = clamp(this.scale * factor, 0.4 * this.whole, 2000 * this.whole);
    const grown = scale / this.scale;
    this.scale = scale;
    this.pan((x - this.x) * (1 - grown), (y - this.y) * (1 - grown));
  }
}

/**
 * @typedef {object} Reactions
 * @property {() => void} moved
 * @property {(x: number, y: number) => void} pointed
 * @property {() => void} left
 * @property {(x: number, y: number, adds: boolean) => void} clicked
 * @property {(corners: number[], isDone: boolean) => boolean} boxed  false if a drag is to pan
 */

/**
 * Drag, wheel, pinch and click.
 * @type {(surface: HTMLElement, camera: Camera, on: Reactions, signal: AbortSignal) => void}
 */
export function followGestures(surface, camera, on, signal) {
  /** @type {Map<number, [number, number]>} */
  const fingers = new Map();
  let [travelled, start] = [0, [0, 0]];
  let pageScrolled = -Infinity;
  /** @type {(event: MouseEvent) => [number, number]} */
  const place = (event) => {
    const { left, top } = surface.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };

  surface.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || !(event.target instanceof HTMLCanvasElement)) return;
    event.target.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, place(event));
    [travelled, start] = [fingers.size > 1 ? Infinity : 0, place(event)];
  });
  surface.addEventListener("pointermove", (event) => {
    const [now, before] = [place(event), fingers.get(event.pointerId)];
    if (!before) return event.target instanceof HTMLCanvasElement ? on.pointed(...now) : undefined;
    travelled += Math.hypot(now[0] - before[0], now[1] - before[1]);
    fingers.set(event.pointerId, now);
    if (travelled < CLICK_PIXELS || on.boxed([...start, ...now], false)) return;
    camera.pan((now[0] - before[0]) / fingers.size, (now[1] - before[1]) / fingers.size);
    const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) {
      const apart = (/** @type {number[]} */ [x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
      camera.zoom(apart(now) / apart(before), (now[0] + other[0]) / 2, (now[1] + other[1]) / 2);
    }
    on.moved();
  });
  surface.addEventListener("pointerup", (event) => {
    if (!fingers.delete(event.pointerId)) return;
    if (travelled < CLICK_PIXELS) on.clicked(...place(event), event.shiftKey);
    else on.boxed([...start, ...place(event)], true);
  });
  surface.addEventListener("pointercancel", (event) => fingers.delete(event.pointerId));
  surface.addEventListener("pointerleave", on.left);

  // A reader who scrolls through the notebook should not get caught in the map.
  const noteScroll = (/** @type {WheelEvent} */ event) => {
    if (!event.defaultPrevented) pageScrolled = event.timeStamp;
  };
  window.addEventListener("wheel", noteScroll, { passive: true, signal });
  const zoom = (/** @type {WheelEvent} */ event) => {
    const passing = event.timeStamp - pageScrolled < SCROLLING_MS;
    if (!event.ctrlKey && (passing || (event.deltaY > 0 && !camera.moved))) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    const growth = -clamp(pixels * (event.ctrlKey ? 0.01 : 0.002), -0.7, 0.7);
    camera.zoom(Math.exp(growth), ...place(event));
    on.moved();
  };
  surface.addEventListener("wheel", zoom, { passive: false });
}
