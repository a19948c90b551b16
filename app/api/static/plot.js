// What the charts share: a frame with a value axis, and a tooltip. They are drawn at their true size in pixels.

import { byId, fill, html, svg } from "./dom.js";
import { compact } from "./format.js";

const MARGIN = { top: 18, right: 6, bottom: 22, left: 40 };
const NARROWEST = 160;
const STEPS = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity };

let pointed = null; // the chart and place last pointed at, so that a tooltip outlives a refresh

/** A linear map, to the nearest half pixel. */
export const scale = (low, high, from, to) => (value) =>
  Math.round((from + ((value - low) / (high - low)) * (to - from)) * 2) / 2;

export class Plot {
  /** In the element `id`, x runs from `start` to `end`, and y between round numbers that hold 0 and the rest. */
  constructor(id, { start, end, highest, lowest = 0, lines = 4, format = compact }) {
    const [width, height] = [Math.max(NARROWEST, byId(id).clientWidth), byId(id).clientHeight];
    const step = roundStep(((highest || 1) - lowest) / lines);
    const [below, steps] = [-lowest, highest || 1].map((it) => Math.ceil(it / step - 1e-9));
    Object.assign(this, { id, width, height, format });
    this.levels = Array.from({ length: below + steps + 1 }, (_, index) => (index - below) * step);
    this.left = MARGIN.left;
    this.right = width - MARGIN.right;
    this.top = MARGIN.top;
    this.bottom = height - MARGIN.bottom;
    this.x = scale(start, end, this.left, this.right);
    this.y = scale(this.levels[0], steps * step, this.bottom, this.top);
  }

  label(x, text, className) {
    const fits = x > 20 && x < this.width - 20;
    return fits && svg("text", { x, y: this.height - 4, class: className, "text-anchor": "middle" }, text);
  }

  upright(x, className) {
    return svg("line", { class: className, x1: x, x2: x, y1: this.top, y2: this.bottom });
  }

  flag(x, text) {
    const place = { x: Math.min(x, this.width - 14), y: this.top - 6, "text-anchor": "middle" };
    return [this.upright(x, "now"), svg("text", { class: "strong", ...place }, text)];
  }

  /**
   * Pointing at one of the `items`, each with a `start` and an `end`, shows the lines of `describe(item)`.
   * The arrow keys step through them, beginning at `from` or else at the last.
   */
  draw(title, marks, { items, describe, from = Infinity }) {
    const { id, width, height } = this;
    fill(id, svg("svg", { width, height, role: "img", "aria-label": title }, this.#grid(), marks));
    const element = byId(id);
    Object.assign(element, { role: "group", ariaLabel: `${title}. The arrow keys give its figures.` });
    const show = (item) => {
      clearTip();
      pointed = item && { id, at: (item.start + item.end) / 2 };
      if (item) this.#showTip(element, this.x(pointed.at), describe(item));
    };
    const indexAt = (at) => Math.max(0, items.findLastIndex((it) => it.start <= at));
    element.onpointermove = element.onpointerdown = (event) => {
      const x = event.clientX - element.getBoundingClientRect().left;
      show(items.find((it) => this.x(it.start) <= x && x < this.x(it.end)));
    };
    element.onpointerleave = (event) => event.pointerType === "mouse" && clearTip();
    element.onkeydown = (event) => {
      if (!Object.hasOwn(STEPS, event.key) || event.altKey || event.metaKey) return;
      event.preventDefault();
      const index = pointed?.id === id ? indexAt(pointed.at) + STEPS[event.key] : indexAt(from);
      show(items[Math.max(0, Math.min(index, items.length - 1))]);
    };
    element.onblur = () => pointed?.id === id && clearTip();
    if (pointed?.id === id) show(items[indexAt(pointed.at)]);
  }

  #grid() {
    return this.levels.map((level) => [
      svg("line", { class: "grid", x1: this.left, x2: this.right, y1: this.y(level), y2: this.y(level) }),
      svg("text", { x: this.left - 8, y: this.y(level) + 4, "text-anchor": "end" }, this.format(level)),
    ]);
  }

  #showTip(element, x, [heading, ...lines]) {
    const rows = lines.map((line) => line && html("div", {}, line));
    const tip = html("div", { class: "tip", role: "status" }, html("strong", {}, heading), rows);
    element.append(tip);
    element.firstChild.append(this.upright(x, "cursor"));
    const beside = x < this.width / 2 ? x + 12 : x - 12 - tip.offsetWidth;
    tip.style.left = `${Math.max(0, Math.min(beside, this.width - tip.offsetWidth))}px`;
  }
}

function clearTip() {
  pointed = null;
  for (const part of document.querySelectorAll(".tip, .cursor")) part.remove();
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= least);
}
