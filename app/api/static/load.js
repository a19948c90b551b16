// Planned load against its limit, and prices. A slot here is cut wherever the load or the limit changes.

import { onTimeAxis } from "./axis.js";
import { stacksOf } from "./building.js";
import { byId, fill, html, svg, verbatim } from "./dom.js";
import { amount, decimal, highestOf, isUnlimited } from "./format.js";
import { Plot } from "./plot.js";
import { during, line, runsOf, spanOf, steps } from "./steps.js";

const LIMIT = { className: "capacity", name: "Limit" };
const TARGET = { className: "target", name: "Peak target" };
const SOURCES = { measured: "measured", present: "present level", forecast: "forecast", fallback: "fallback" };

/** The site's power, or the current on each line of the chosen circuit. */
export function drawLoad(data) {
  const stacks = stacksOf(data);
  byId("power").hidden = stacks.length > 1;
  byId("each-line").hidden = !byId("power").hidden;
  if (stacks.length) drawWithBuilding(stacks, data);
  else drawCarsAlone(data);
}

/** It is for the whole site, and is left out where it lies above the limit, since it then changes nothing. */
function targetOf({ bill, circuit, station }) {
  const kw = bill?.peak_target_kw ?? Infinity;
  return circuit || kw >= station.capacity_kw ? [] : [{ ...TARGET, of: () => kw }];
}

function drawHeader(circuit, unit, keys) {
  fill("power-title", "Load on ", circuit ? verbatim(circuit) : "the site", `, ${unit}`);
  fill("power-legend", [...keys, LIMIT].map((it) => html("li", { class: it.className }, it.name)));
}

function drawCarsAlone(data) {
  const [{ now, local, circuit, circuitSlots, slots: siteSlots }, target] = [data, targetOf(data)];
  const slots = circuitSlots ?? siteSlots;
  const { unit, limits, loads } = slots[0].lines?.length ? currents(slots) : POWER;
  drawHeader(circuit, unit, [...loads, ...target]);
  const highest = highestOf([...limits, ...loads].flatMap((it) => slots.map(it.of)));
  const plot = new Plot("power", { ...spanOf(slots), highest, lines: 5 });
  const draw = ({ of, className }) =>
    loads.length > 1 ? line(plot, slots, of, className) : pastAndAhead(plot, slots, now, of, className);
  const curves = [loads.map(draw), [...limits, ...target].map((it) => line(plot, slots, it.of, it.className))];
  const marks = onTimeAxis(plot, spanOf(slots), { now, local }, curves);
  plot.draw("Planned load against its limit", marks, tips(slots, now, local));
}

/** The cars stand on the building's load. A circuit has a chart for each line, all to one scale. */
function drawWithBuilding(stacks, data) {
  const [{ now, local, circuit }, target] = [data, targetOf(data)];
  const [unit, all] = [circuit ? "A" : "kW", stacks.flatMap((it) => it.slots)];
  const sources = ["measured", "forecast", ...(all.some((it) => it.source === "fallback") ? ["fallback"] : [])];
  const keys = sources.map((it) => ({ className: it, name: `Building, ${it}` }));
  drawHeader(circuit, unit, [...keys, { className: "reserved", name: "Cars, planned" }, ...target]);
  const highest = highestOf(all.flatMap((it) => [it.limit, total(it)]));
  const lowest = all.reduce((least, it) => Math.min(least, it.other), 0);
  for (const { line: name, slots } of stacks) {
    const plot = new Plot(name ? `power-${name}` : "power", { ...spanOf(slots), highest, lowest, lines: name ? 4 : 6 });
    const curves = [stacked(plot, slots, now), target.map((it) => line(plot, slots, it.of, it.className))];
    const marks = onTimeAxis(plot, spanOf(slots), { now, local }, curves);
    const title = `The building and the cars against the limit${name ? ` on ${name}` : ""}`;
    plot.draw(title, marks, { items: slots, from: now, describe: (slot) => describeStack(slot, unit, local) });
  }
}

const other = (slot) => slot.other;
const total = (slot) => slot.other + slot.cars;

function stacked(plot, slots, now) {
  const building = (run) => [
    band(plot, run, () => 0, other, `building ${run[0].source}`),
    line(plot, run, other, `building ${run[0].source}`),
  ];
  const [past, ahead] = splitAt(slots, now);
  return [
    runsOf(slots, (it) => it.source).map(building),
    band(plot, past, other, total, "reserved stacked"),
    band(plot, ahead, other, total, "reserved stacked ahead"),
    runsOf(slots, (it) => it.cars > 0).map((run) => run[0].cars > 0 && line(plot, run, total, "reserved")),
    svg("line", { class: "zero", x1: plot.left, x2: plot.right, y1: plot.y(0), y2: plot.y(0) }),
    line(plot, slots, (it) => it.limit, "capacity"),
  ];
}

function describeStack(slot, unit, local) {
  return [
    during(slot, local),
    `Building: ${amount(slot.other)} ${unit}, ${SOURCES[slot.source]}`,
    `Cars: ${against(slot.cars, slot.room)} ${unit} left for them`,
    `Together: ${against(total(slot), slot.limit)} ${unit}`,
  ];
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
  limits: [{ className: "capacity", of: (slot) => slot.capacity_kw }],
  loads: [{ name: "Planned", className: "reserved", of: (slot) => slot.reserved_kw }],
};

/** Once a limit names a line, each line's limit is drawn in its own colour. */
function currents(slots) {
  const { lines } = slots[0];
  const load = ({ line: name }, index) => ({ name, className: name, of: (slot) => slot.lines[index].reserved_amps });
  const limit = (className, index) => ({ className, of: (slot) => slot.lines[index].capacity_amps });
  const differ = slots.some((slot) => slot.lines.some((it) => it.capacity_amps !== slot.lines[0].capacity_amps));
  const limits = differ ? lines.map((it, index) => limit(`capacity ${it.line}`, index)) : [limit("capacity", 0)];
  return { unit: "A", limits, loads: lines.map(load) };
}

const tips = (slots, now, local) => ({ items: slots, from: now, describe: (slot) => describe(slot, local) });

const against = (load, limit) => (isUnlimited(limit) ? amount(load) : `${amount(load)} of ${amount(limit)}`);

function describe(slot, local) {
  return [
    during(slot, local),
    `${against(slot.reserved_kw, slot.capacity_kw)} kW planned`,
    ...(slot.lines ?? []).map((it) => `${it.line}: ${against(it.reserved_amps, it.capacity_amps)} A`),
    slot.price_per_kwh > 0 && `${decimal(slot.price_per_kwh)} per kWh`,
  ];
}

function splitAt(slots, now) {
  const past = slots.filter((it) => it.start < now).map((it) => ({ ...it, end: Math.min(it.end, now) }));
  const ahead = slots.filter((it) => it.end > now).map((it) => ({ ...it, start: Math.max(it.start, now) }));
  return [past, ahead];
}

function pastAndAhead(plot, slots, now, of, className) {
  const [past, ahead] = splitAt(slots, now);
  return [area(plot, past, of, className), area(plot, ahead, of, `${className} ahead`)];
}

function band(plot, slots, from, to, className) {
  const back = slots.toReversed().map((slot) => `V${plot.y(from(slot))}H${plot.x(slot.start)}`);
  return svg("path", { class: `area ${className}`, d: `${steps(plot, slots, to)}${back.join("")}Z` });
}

function area(plot, slots, of, className) {
  const d = `${steps(plot, slots, of)}V${plot.bottom}H${plot.x(slots[0].start)}Z`;
  return [svg("path", { class: `area ${className}`, d }), line(plot, slots, of, className)];
}
