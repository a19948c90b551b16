// The present load on each circuit and line, and the menu that narrows the page to one circuit.

import { address, linkTo } from "./choices.js";
import { badge, byId, fill, html, svg, verbatim } from "./dom.js";
import { amount, decimalsApart, isUnlimited, plural, upTo } from "./format.js";
import { branchOf } from "./wiring.js";

const NEARLY_FULL = 0.95;
const INDENT = "\u2003";

export function drawCircuits({ station, circuit: chosen, circuits, overloads }) {
  byId("wiring").hidden = byId("circuit").hidden = !station.circuits.length;
  const option = ({ id, depth }) => html("option", { value: id }, INDENT.repeat(depth), id);
  fill("circuit", html("option", { value: "" }, "All circuits"), branchOf(station.circuits).map(option));
  if (byId("circuit").value !== (chosen ?? "")) byId("circuit").value = chosen ?? "";
  const atRisk = new Set(overloads.map((it) => it.circuit));
  fill("circuits", circuits.map((it) => row(it, it.id === chosen, atRisk.has(it.id))));
}

function row(circuit, isChosen, isAtRisk) {
  const href = linkTo({ ...address(), circuit: !isChosen && circuit.id, request: null });
  const name = html("a", { href, "data-key": circuit.id, "aria-current": isChosen && "true" }, verbatim(circuit.id));
  const lines = (circuit.lines ?? []).filter((it) => !isUnlimited(it.capacity_amps));
  const gauges = lines.map((it) => gauge(it.line, it.reserved_amps, it.capacity_amps, "A"));
  // A limit in kW can be put on a circuit that is rated only in amps.
  const isPowerFuller = circuit.reserved_kw / circuit.capacity_kw > NEARLY_FULL && !gauges.some(isFull);
  if (circuit.max_kw || !gauges.length || isPowerFuller) {
    gauges.push(gauge("Power", circuit.reserved_kw, circuit.capacity_kw, "kW"));
  }
  const depth = html("span", { class: "depth", "aria-hidden": true }, "› ".repeat(circuit.depth));
  const below = circuit.hiddenBelow > 0 && `feeds ${plural(circuit.hiddenBelow, "circuit")} · `;
  const power = html("small", {}, below, `${amount(circuit.reserved_kw)} kW`);
  const heading = html("div", { class: "name" }, depth, name, isAtRisk && badge("bad", "At risk"), power);
  return html("li", {}, heading, html("div", { class: "gauges" }, gauges), building(lines));
}

/** On a metered circuit, the gauges end at what is left for the cars. */
function building(lines) {
  const loads = lines.filter((it) => it.other_amps != null).map((it) => `${amount(it.other_amps)}\u00a0A`);
  const note = `Of what the building leaves, with its load taken as ${loads.join(", ")}`;
  return loads.length > 0 && html("small", {}, note);
}

const isFull = (element) => element.matches(".full, .over");

function gauge(name, load, limit, unit) {
  const share = limit ? load / limit : Number(load > 0);
  const state = load > limit ? "over" : share >= NEARLY_FULL ? "full" : "free";
  const filled = svg("rect", { width: `${100 * Math.min(1, share)}%`, height: "100%" });
  const bar = svg("svg", { "aria-hidden": true }, filled);
  const format = state === "over" ? upTo(decimalsApart(load, limit, 1)) : amount;
  const figures = [html("strong", {}, format(load)), `/${format(limit)} ${unit}`];
  return html("div", { class: `meter ${state}` }, html("span", {}, name), " ", html("span", {}, figures), bar);
}
