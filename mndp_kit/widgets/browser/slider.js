// The entry for a `Slider`: a handle, a field for its number, and the curve of Z above the track.

import { assign, box, clamp, figure, html } from "./dom.js";
import { SliderCurve } from "./slider-curve.js";

/** @import { Model } from "./types.js" */

/** At the mouse's own rate, the messages of a drag would take half a core from the solver. */
const SEND_MS = 40;
/** Where the curve has a point, the browser shows the design, and Python waits for the hand to rest. */
const REST_MS = 300;
const KEYS = /** @type {Record<string, number>} */ ({
  ...{ ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 },
  ...{ PageUp: 10, PageDown: -10, End: 1e9, Home: -1e9 },
});
const TRAITS = ["label", "unit", "min", "max", "step", "disabled", "curve"];

const tidy = (/** @type {number} */ value) => Number(value.toPrecision(12));
const written = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 12 });

/** @param {{model: Model, el: HTMLElement}} widget */
function render({ model, el }) {
  const [label, unit] = [box("label"), box("unit")];
  const field = html("input", { type: "text", inputmode: "decimal", autocomplete: "off" });
  // With any step, the handle can also stand at a typed number between the round ones.
  const range = html("input", { type: "range", step: "any" });
  const curve = new SliderCurve((value) => move(value, true));
  let value = model.get("value");
  /** @type {Record<string, number | null> | undefined} the amounts of a design solved ahead */
  let ahead;
  let [timer, sentAt, isTyped, isOwn] = [0, 0, false, false];

  const draw = () => {
    const [name, disabled] = [model.get("label"), model.get("disabled")];
    if (label.textContent !== name) label.textContent = name;
    if (unit.textContent !== model.get("unit")) unit.textContent = model.get("unit");
    const shown = ahead?.[model.get("name")] ?? value;
    const max = (model.get("name") === "split" && ahead?.total) || model.get("max");
    assign(range, { min: model.get("min"), max, disabled });
    assign(range, { value: shown, ariaLabel: name, ariaValueText: figure(shown, 6) });
    assign(field, { disabled, ariaLabel: `${name}, as a number` });
    if (!isTyped && field.value !== written.format(shown)) field.value = written.format(shown);
    el.classList.toggle("mndp-curved", Boolean(model.get("curve")));
    curve.show(model.get("curve"), model.get("max"), value);
  };
  const announce = (/** @type {number | null} */ held) => {
    const detail = { name: model.get("name"), value: held };
    el.dispatchEvent(new CustomEvent("mndp-slide", { bubbles: true, detail }));
  };
  const send = () => {
    clearTimeout(timer);
    [timer, sentAt, isOwn] = [0, performance.now(), true];
    model.set("value", value);
    isOwn = false;
    model.save_changes();
  };
  /** @type {(wanted: number, isLast: boolean) => void} */
  const move = (wanted, isLast) => {
    const isNew = wanted !== value;
    [value, ahead] = [wanted, undefined];
    draw();
    if (isNew) announce(value);
    if (value === model.get("value") || !(isLast || model.get("continuous"))) return;
    const pause = curve.has(value) ? REST_MS : sentAt + SEND_MS - performance.now();
    const left = isLast ? 0 : pause;
    clearTimeout(timer);
    if (left > 0) timer = setTimeout(send, left);
    else send();
  };
  const snapped = (/** @type {number} */ raw, steps = 0) => {
    const [least, most, step] = ["min", "max", "step"].map((name) => model.get(name));
    if (!steps && raw > most - step / 2) return most;
    // From between two steps, one press goes to the next of them.
    const round = steps > 0 ? Math.floor : steps < 0 ? Math.ceil : Math.round;
    const place = round(Number(((raw - least) / step).toFixed(6))) + steps;
    return clamp(tidy(least + step * place), least, most);
  };

  range.addEventListener("input", () => move(snapped(range.valueAsNumber), false));
  for (const end of ["change", "pointerup"]) range.addEventListener(end, () => move(value, true));
  range.addEventListener("keydown", (event) => {
    if (!(event.key in KEYS)) return;
    event.preventDefault();
    move(snapped(value, KEYS[event.key]), true);
  });
  const submit = () => {
    if (isTyped) model.send({ text: field.value });
  };
  field.addEventListener("input", () => (isTyped = true));
  field.addEventListener("change", submit);
  // JupyterLab swallows the change that Enter would otherwise bring.
  field.addEventListener("keydown", (event) => {
    if (event.key === "Escape") answered();
    if (event.key !== "Enter") return;
    event.preventDefault();
    submit();
  });
  const answered = () => {
    isTyped = false;
    draw();
  };
  // A field that is left as it was found sends no change.
  field.addEventListener("blur", () => field.value === written.format(value) && answered());
  const changed = () => {
    if (isOwn) return;
    clearTimeout(timer);
    value = model.get("value");
    draw();
    announce(null);
  };
  // Python hears of a drag late, so meanwhile the budget's parts follow the design on screen.
  const follow = (/** @type {any} */ { target, detail }) => {
    if (!target.contains(el)) return;
    ahead = detail ?? undefined;
    draw();
  };
  document.addEventListener("mndp-ahead", follow, true);

  el.classList.add("mndp-slider");
  el.append(box("amount", label, field, unit), box("track", curve.element, range, curve.ticks));
  /** @type {[string, () => void][]} */
  const reactions = [
    ["msg:custom", answered],
    ["change:value", changed],
    ...TRAITS.map((name) => /** @type {[string, () => void]} */ ([`change:${name}`, draw])),
  ];
  for (const reaction of reactions) model.on(...reaction);
  draw();
  return () => {
    for (const reaction of reactions) model.off(...reaction);
    clearTimeout(timer);
    document.removeEventListener("mndp-ahead", follow, true);
    curve.close();
  };
}

export default { render };
