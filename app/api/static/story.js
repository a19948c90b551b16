// What happened to a request, in the order of time.

import { html, joined } from "./dom.js";
import { energies, valuesOfKwh } from "./figures.js";
import { kwh } from "./format.js";
import { asFirstDecided, energyOf, ofKind } from "./plan.js";
import { alarms, decision, place, restBadge, status } from "./wording.js";

export function story(request) {
  const [{ local }, first] = [request, asFirstDecided(request)];
  const events = [
    [request.decided_at, asking(first, local)],
    [request.decided_at, answer(first, local)],
    request.original && [request.amended_at, amendment(first, request, local)],
    request.pinned && [request.unconfirmed_since, "Its charger was sent a plan, and has not confirmed it."],
    request.ended_at && [request.ended_at, ending(request)],
  ].filter(Boolean).toSorted(([one], [other]) => (one && other ? one - other : 0));
  const entry = ([at, text]) => html("li", {}, html("time", {}, at && local.brief(at)), html("span", {}, text));
  const badges = html("p", {}, joined([status(request), restBadge(request), alarms(request)], " "));
  return [badges, html("ol", {}, events.map(entry)), request.shortfall_kwh > 0 && whyShort(request)];
}

function whyShort(request) {
  const wasOffered = energyOf(ofKind(request, "promised")) + request.shortfall_kwh / 2 > request.promised_kwh;
  const cause = wasOffered ? "The car drew less than its plan offered" : "Its plan had to be cut";
  return html("p", { class: "bad" }, `${cause}, which leaves the promise ${kwh(request.shortfall_kwh)} short.`);
}

function asking(request, local) {
  const energy = energies(request).asked;
  const leaving = request.departure && local.brief(request.departure, request.decided_at);
  if (!energy) return `The driver stated no amount, and ${leaving ? `a departure at ${leaving}` : "no departure"}.`;
  if (request.needs_all) return `The car needs all of ${energy} by ${leaving}.`;
  return `The driver asked for ${energy}${leaving ? ` by ${leaving}` : ", and stated no departure"}.`;
}

function answer(request, local) {
  const { promised_kwh: promised, energy_kwh: asked, limited_by: obstacle } = request;
  const inTheWay = obstacle?.circuit && [" In the way: ", place(obstacle), "."];
  if (!request.admitted) return [`Rejected. ${decision(request)}.`, inTheWay];
  if (!promised) return "Admitted with no promise, to charge on spare power.";
  const by = local.brief(request.departure, request.decided_at);
  return `Promised ${promised < asked ? energies(request).promised : "all of it"} by ${by}.`;
}

/** Only the first terms and the latest are kept, so this tells of all amendments together. */
function amendment(first, request, local) {
  const time = (at) => at && local.brief(at, request.amended_at);
  const change = (name, field, [before, after] = [time(first[field]), time(request[field])]) =>
    differ(first[field], request[field]) && `${name} from ${before || "none"} to ${after || "none"}`;
  const changes = [
    change("the energy", "energy_kwh", [energies(first).asked, energies(request).asked]),
    change("the arrival", "arrival"),
    change("the departure", "departure"),
    change("the value of a kWh", "value_per_kwh", valuesOfKwh(first.value_per_kwh, request.value_per_kwh)),
  ].filter(Boolean);
  const promise = request.promised_kwh
    ? `The promise is now ${energies(request).promised} by ${time(request.departure)}.`
    : "It has no promise now.";
  return `Amended${changes.length ? `: ${changes.join(", ")}` : ""}. ${promise}`;
}

/** A value of a kWh that was kept may have been multiplied out and divided again. */
const differ = (one, other) => Math.abs(one - other) > 1e-13 * Math.max(one, other);

function ending({ status, delivered_kwh: metered, periods, state }) {
  const planned = `Its plan ${state ? "offered" : "gave"} ${kwh(energyOf(periods))}`;
  const got = metered === null ? planned : `Its meter showed ${kwh(metered)}`;
  return `${status === "cancelled" ? "Cancelled" : "The charge ended"}. ${got}.`;
}
