// How a request is put into words, wherever it appears.

import { badge, joined, verbatim } from "./dom.js";
import { decimal, kwh } from "./format.js";

const STATUSES = { admitted: "Admitted", finished: "Finished", cancelled: "Cancelled", rejected: "Rejected" };

export const status = (request) => badge(request.status, STATUSES[request.status]);

export function alarms({ shortfall_kwh: short, pinned }) {
  return joined([short > 0 && badge("bad", `${kwh(short)} short`), pinned && badge("silent", "Silent charger")], " ");
}

export function notes({ metadata }) {
  const texts = Object.values(metadata ?? {});
  return texts.length > 0 && joined(texts.map(verbatim));
}

export const outlet = ({ circuit, lines }) =>
  circuit && [verbatim(circuit), lines?.length < 3 && ` ${lines.join("+")}`];

export const place = ({ circuit, line }) => (circuit ? [verbatim(circuit), line && `, ${line}`] : "the site");

export const stay = ({ arrival, departure }, local) =>
  departure ? local.range(arrival, departure) : `from ${local.brief(arrival)}`;

/** Why it was rejected, or what it was promised. */
export function decision(request) {
  if (!request.admitted) return rejection(request);
  if (!request.promised_kwh) return "Spare power only";
  if (request.promised_kwh < request.energy_kwh) return `Promised ${kwh(request.promised_kwh)}`;
  return "Promised in full";
}

function rejection({ reason, threshold_value: price, max_energy_kwh: room }) {
  if (reason === "below_threshold") return price === null ? "Value too low" : `Value too low: needed ${decimal(price)}`;
  return `${reason === "no_capacity" ? "No capacity" : "Stay too short"}: ${room ? kwh(room) : "nothing"} would fit`;
}
