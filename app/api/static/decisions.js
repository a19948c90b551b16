// The requests that a search found, newest first.

import { choices, linkTo, linkToRequest } from "./choices.js";
import { badge, fill, html, joined, nothing, verbatim } from "./dom.js";
import { kwh } from "./format.js";
import { withPlan } from "./plan.js";
import { alarms, decision, notes, status, stay } from "./wording.js";

const COLUMNS = ["Request", "Decided", "Stay", "Asked", "Metered", "Status", "Decision"];

export function drawDecisions({ station, requests, local }) {
  choices.requests.draw(requests.next_cursor);
  if (!requests.items.length) return fill("decisions", nothing(whyNone(requests)));
  const headings = COLUMNS.map((name) => html("th", { class: name.toLowerCase(), scope: "col" }, name));
  const rows = requests.items.map((record) => row(withPlan(record), station, local));
  fill("decisions", html("table", {}, html("thead", {}, html("tr", {}, headings)), html("tbody", {}, rows)));
}

function whyNone({ refusal }) {
  if (refusal) return `The service refused this search: ${refusal}`;
  if (Object.values(choices.search).some(Boolean) || !choices.requests.isAtStart) return "No request matches.";
  return ["No requests yet. Send one to ", html("code", {}, "POST /requests"), "."];
}

function row(request, station, local) {
  const isElsewhere = request.station_id !== station.id;
  const href = isElsewhere ? linkTo({ station: request.station_id, request: request.id }) : linkToRequest(request.id);
  const about = joined([isElsewhere && verbatim(request.station_id), notes(request)]);
  const overruled = request.guard_overruled && badge("guard", "Forecast overruled");
  const cells = {
    Request: [html("a", { href }, verbatim(request.id)), html("small", {}, about)],
    Decided: local.brief(request.decided_at),
    Stay: stay(request, local),
    Asked: request.energy_kwh && kwh(request.energy_kwh),
    Metered: request.delivered_kwh !== null && kwh(request.delivered_kwh),
    Status: status(request),
    Decision: joined([decision(request), overruled, ...alarms(request)], " "),
  };
  return html("tr", {}, COLUMNS.map((name) => html("td", { class: name.toLowerCase() }, cells[name])));
}
