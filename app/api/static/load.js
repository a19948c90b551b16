// Planned load against its limit, and prices, slot by slot.

import { onTimeAxis } from "./axis.js";
import { byId, fill, html, svg, verbatim } from "./dom.js";
import { amount, decimal } from "./format.js";
import { Plot } from "./plot.js";

/** The site's power, or the current on each line of the chosen circuit. */
export function drawLoad({ now, local, circuit, circuitSlots, slots: siteSlots }) {
  const slots = circuitSlots ?? siteSlots;
  const { unit, limit, loads } = slots[0].lines?.length ? currents(slots[0].lines) : POWER;
  const highest = Math.max(...[limit, ...loads.map((it) => it.of)].map((of) => Math.max(...slots.map(of))));
  const plot = new Plot("power", { ...spanOf(slots), highest, lines: 5 });
  const draw = ({ of, className }) =>
    loads.length > 1 ? line(plot, slots, of, className) : pastAndAhead(plot, slots, now, of, className);
  const curves = [loads.map(draw), line(plot, slots, limit, "capacity")];
  const marks = onTimeAxis(plot, spanOf(slots), { now, local }, curves);
  const keys = [...loads, { className: "capacity", name: "Limit" }];
  fill("power-title", "Load on ", circuit ? verbatim(circuit) : "the site", `, ${unit}`);
  fill("power-legend", keys.map((it) => html("li", { class: it.className }, it.name)));
  plot.draw("Planned load against its limit", marks, tips(slots, local));
}

export function drawPrices({ now, local, station, slots }) {
  byId("priced").hidden = station.policy === "first_come";
  if (byId("priced").hidden) return;
  const price = (slot) => slot.price_per_kwh;
  const highest = Math.max(...slots.map(price), 2 * station.min_value_per_kwh); // the least price must look low
  const plot = new Plot("prices", { ...spanOf(slots), highest, lines: 3 });
  const marks = onTimeAxis(plot, spanOf(slots), { now, local }, pastAndAhead(plot, slots, now, price, "price"));
  plot.draw("Price per kWh", marks, tips(slots, local));
}

const POWER = {
  unit: "kW",
  limit: (slot) => slot.capacity_kw,
  loads: [{ name: "Planned", className: "reserved", of: (slot) => slot.reserved_kw }],
};

function currents(lines) {
  const load = ({ line: name }, index) => ({ name, className: name, of: (slot) => slot.lines[index].reserved_amps });
  return { unit: "A", limit: (slot) => slot.lines[0].capacity_amps, loads: lines.map(load) };
}

const spanOf = (slots) => ({ start: slots[0].start, end: slots.at(-1).end });

const tips = (slots, local) => ({ items: slots, describe: (slot) => describe(slot, local) });

function describe(slot, local) {
  return [
    `${local.day(slot.start)}, ${local.time(slot.start)} – ${local.time(slot.end)}`,
    `${amount(slot.reserved_kw)} of ${amount(slot.capacity_kw)} kW planned`,
    ...(slot.lines ?? []).map((it) => `${it.line}: ${amount(it.reserved_amps)} of ${amount(it.capacity_amps)} A`),
    slot.price_per_kwh > 0 && `${decimal(slot.price_per_kwh)} per kWh`,
  ];
}

function pastAndAhead(plot, slots, now, of, className) {
  const past = slots.filter((it) => it.start < now).map((it) => ({ ...it, end: Math.min(it.end, now) }));
  const ahead = slots.filter((it) => it.end > now).map((it) => ({ ...it, start: Math.max(it.start, now) }));
  return [area(plot, past, of, className), area(plot, ahead, of, `${className} ahead`)];
}

function steps({ x, y }, slots, of) {
  const treads = slots.map((slot) => `V${y(of(slot))}H${x(slot.end)}`);
  return `M${x(slots[0].start)},${y(of(slots[0]))}${treads.join("")}`;
}

const line = (plot, slots, of, className) => svg("path", { class: `line ${className}`, d: steps(plot, slots, of) });

function area(plot, slots, of, className) {
  const d = `${steps(plot, slots, of)}V${plot.bottom}H${plot.x(slots[0].start)}Z`;
  return [svg("path", { class: `area ${className}`, d }), line(plot, slots, of, className)];
}
