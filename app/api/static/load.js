// Planned load against its limit, and prices. A slot here is cut wherever the load or the limit changes.

import { onTimeAxis } from "./axis.js";
import { byId, fill, html, svg, verbatim } from "./dom.js";
import { amount, decimal, highestOf, isUnlimited } from "./format.js";
import { Plot } from "./plot.js";

/** The site's power, or the current on each line of the chosen circuit. */
export function drawLoad({ now, local, circuit, circuitSlots, slots: siteSlots }) {
  const slots = circuitSlots ?? siteSlots;
  const { unit, limit, loads } = slots[0].lines?.length ? currents(slots[0].lines) : POWER;
  const highest = highestOf([limit, ...loads.map((it) => it.of)].flatMap((of) => slots.map(of)));
  const plot = new Plot("power", { ...spanOf(slots), highest, lines: 5 });
  const draw = ({ of, className }) =>
    loads.length > 1 ? line(plot, slots, of, className) : pastAndAhead(plot, slots, now, of, className);
  const curves = [loads.map(draw), line(plot, slots, limit, "capacity")];
  const marks = onTimeAxis(plot, spanOf(slots), { now, local }, curves);
  const keys = [...loads, { className: "capacity", name: "Limit" }];
  fill("power-title", "Load on ", circuit ? verbatim(circuit) : "the site", `, ${unit}`);
  fill("power-legend", keys.map((it) => html("li", { class: it.className }, it.name)));
  plot.draw("Planned load against its limit", marks, tips(slots, now, local));
}

export function drawPrices({ now, local, station, slots }) {
  byId("priced").hidden = station.policy === "first_come";
  if (byId("priced").hidden) return;
  const price = (slot) => slot.price_per_kwh;
  const highest = Math.max(highestOf(slots.map(price)), 2 * station.min_value_per_kwh); // the least price must look low
  const plot = new Plot("prices", { ...spanOf(slots), highest, lines: 3 });
  const marks = onTimeAxis(plot, spanOf(slots), { now, local }, pastAndAhead(plot, slots, now, price, "price"));
  plot.draw("Price per kWh", marks, tips(slots, now, local));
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

const tips = (slots, now, local) => ({ items: slots, from: now, describe: (slot) => describe(slot, local) });

const against = (load, limit) => (isUnlimited(limit) ? amount(load) : `${amount(load)} of ${amount(limit)}`);

function describe(slot, local) {
  return [
    `${local.day(slot.start)}, ${local.time(slot.start)} – ${local.time(slot.end)}`,
    `${against(slot.reserved_kw, slot.capacity_kw)} kW planned`,
    ...(slot.lines ?? []).map((it) => `${it.line}: ${against(it.reserved_amps, it.capacity_amps)} A`),
    slot.price_per_kwh > 0 && `${decimal(slot.price_per_kwh)} per kWh`,
  ];
}

function pastAndAhead(plot, slots, now, of, className) {
  const past = slots.filter((it) => it.start < now).map((it) => ({ ...it, end: Math.min(it.end, now) }));
  const ahead = slots.filter((it) => it.end > now).map((it) => ({ ...it, start: Math.max(it.start, now) }));
  return [area(plot, past, of, className), area(plot, ahead, of, `${className} ahead`)];
}

/** Where there is no limit, its line runs along the top. */
function steps({ x, y, top }, slots, of) {
  const height = (slot) => Math.max(top, y(of(slot)));
  const treads = slots.map((slot) => `V${height(slot)}H${x(slot.end)}`);
  return `M${x(slots[0].start)},${height(slots[0])}${treads.join("")}`;
}

const line = (plot, slots, of, className) => svg("path", { class: `line ${className}`, d: steps(plot, slots, of) });

function area(plot, slots, of, className) {
  const d = `${steps(plot, slots, of)}V${plot.bottom}H${plot.x(slots[0].start)}Z`;
  return [svg("path", { class: `area ${className}`, d }), line(plot, slots, of, className)];
}
