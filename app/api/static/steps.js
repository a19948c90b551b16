// Figures that hold from a `start` to an `end`, and their lines on a chart.

import { svg } from "./dom.js";

export const spanOf = (slots) => ({ start: slots[0].start, end: slots.at(-1).end });

export const during = ({ start, end }, local) => `${local.day(start)}, ${local.time(start)} – ${local.time(end)}`;

/** Neighbours that are of one kind. */
export function runsOf(slots, kindOf) {
  const starts = [...slots.keys()].filter((index) => !index || kindOf(slots[index]) !== kindOf(slots[index - 1]));
  return starts.map((start, index) => slots.slice(start, starts[index + 1]));
}

/** Where there is no limit, its line runs along the top. */
export function steps({ x, y, top }, slots, of) {
  const height = (slot) => Math.max(top, y(of(slot)));
  const treads = slots.map((slot) => `V${height(slot)}H${x(slot.end)}`);
  return `M${x(slots[0].start)},${height(slots[0])}${treads.join("")}`;
}

export const line = (plot, slots, of, className) => svg("path", { class: `line ${className}`, d: steps(plot, slots, of) });
