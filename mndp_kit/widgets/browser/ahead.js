// The designs that Python has solved ahead, with which the browser follows a handle by itself.

/** @import { DesignData } from "./types.js" */
/** @typedef {DesignData & {curve: number, x: number}} Solved */

export class Ahead {
  /** @type {Record<string, number>} each slider's present curve */
  #ids = {};
  /** @type {Map<number, Map<number, DesignData>>} by curve, then by the slider's value */
  #designs = new Map();
  /** @type {Map<string, number>} where the user has put each handle */
  #handles = new Map();

  /** @param {{ids?: Record<string, number>, designs?: Solved[]}} message */
  receive({ ids = {}, designs = [] }) {
    this.#ids = ids;
    const kept = Object.values(ids).map((id) => [id, this.#designs.get(id) ?? new Map()]);
    this.#designs = new Map(/** @type {[number, Map<number, DesignData>][]} */ (kept));
    for (const design of designs) this.#designs.get(design.curve)?.set(design.x, design);
  }

  /** @type {(name: string, value: number | null) => void} null if Python has moved it */
  slide(name, value) {
    if (value === null) this.#handles.delete(name);
    else this.#handles.set(name, value);
  }

  /**
   * The design for a handle that Python's latest has not caught up with. A curve holds only while
   * all else stays as it is, so there is none if two handles are ahead.
   * @param {DesignData | null} latest
   */
  instead(latest) {
    const moved = [...this.#handles].filter(([name, value]) => {
      const answered = latest?.at?.[name];
      return answered !== null && answered !== value;
    });
    if (moved.length !== 1) return undefined;
    const [[name, value]] = moved;
    return this.#designs.get(this.#ids[name])?.get(value);
  }
}
