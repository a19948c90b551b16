// How a request is put into words, wherever it appears.

import { badge, joined, verbatim } from "./dom.js";
import { energies, lackOf, values } from "./figures.js";
import { kwh } from "./format.js";

const STATUSES = { admitted: "Admitted", finished: "Finished", cancelled: "Cancelled", rejected: "Rejected" };
const RESTS = { full: "Full", stalled: "Stalled", faulted: "Faulted" };

export const status = (request) => badge(request.status, STATUSES[request.status]);

/** Why a parked car draws nothing, if it does not. */
export const rest = (request) => request.status === "admitted" && RESTS[request.state];

export function restBadge(request) {
  return rest(request) && badge(request.state === "full" ? "full" : "bad", rest(request));
}

/** What a need lacks includes its shortfall. */
export function alarms(request) {
  const { mayOverload, isInNeed, shortfall_kwh: short, pinned, isUnread } = request;
  const lack = isInNeed ? `${kwh(lackOf(request))} short of need` : short > 0 && `${kwh(short)} short`;
  const quiet = pinned ? "Silent charger" : isUnread && "No readings";
  const grave = [mayOverload && badge("bad", "May overload"), lack && badge("bad", lack)];
  return joined([...grave, quiet && badge("silent", quiet)], " ");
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
  if (request.promised_kwh < request.energy_kwh) return `Promised ${energies(request).promised}`;
  return "Promised in full";
}

function rejection(request) {
  if (request.reason === "connector_taken") return `Connector ${request.connector} was taken`;
  if (request.reason === "below_threshold") {
    const { needed, offered } = values(request);
    return needed ? `Value too low: needed ${needed}, offered ${offered}` : "Value too low";
  }
  const { room, least } = energies(request);
  const cause = request.reason === "no_capacity" ? "No capacity" : "Stay too short";
  return `${cause}: ${room ?? "nothing"} would fit${least ? `, and it takes no less than ${least}` : ""}`;
}
