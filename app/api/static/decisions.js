// The requests that a search found, newest first.

import { choices, linkToRequest, linkToStation } from "./choices.js";
import { badge, fill, html, joined, nothing, verbatim } from "./dom.js";
import { energies } from "./figures.js";
import { kwh } from "./format.js";
import { asFirstDecided } from "./plan.js";
import { alarms, decision, notes, restBadge, status, stay } from "./wording.js";

const COLUMNS = ["Request", "Decided", "Stay", "Asked", "Metered", "Status", "Decision"];

export function drawDecisions({ station, requests, local }) {
  choices.requests.draw(requests.next_cursor);
  const { everywhere, from, to } = choices.search;
  fill("search-zone", everywhere && (from || to) ? `The days that you chose are those of ${local.zone}.` : null);
  if (!requests.items.length) return fill("decisions", nothing(whyNone(requests)));
  const headings = COLUMNS.map((name) => html("th", { class: name.toLowerCase(), scope: "col" }, name));
  const rows = requests.items.map((request) => row(request, station));
  fill("decisions", html("table", {}, html("thead", {}, html("tr", {}, headings)), html("tbody", {}, rows)));
}

function whyNone({ refusal }) {
  if (refusal) return `The service refused this search: ${refusal}`;
  if (Object.values(choices.search).some(Boolean) || !choices.requests.isAtStart) return "No request matches.";
  return ["No requests yet. Send one to ", html("code", {}, "POST /requests"), "."];
}

function row(request, station) {
  const { local } = request;
  const isElsewhere = request.station_id !== station.id;
  const href = isElsewhere ? linkToStation(request.station_id, request.id) : linkToRequest(request.id);
  const about = joined([isElsewhere && verbatim(request.station_id), notes(request)]);
  const overruled = request.guard_overruled && badge("guard", "Forecast overruled");
  const amended = request.original && badge("amended", "Amended");
  const cells = {
    Request: [html("a", { href, "data-key": request.id }, verbatim(request.id)), html("small", {}, about)],
    Decided: local.brief(request.decided_at),
    Stay: [stay(request, local), choices.search.everywhere ? html("small", {}, local.zone) : null],
    Asked: asked(request),
    Metered: request.delivered_kwh !== null && kwh(request.delivered_kwh),
    Status: status(request),
    Decision: joined([decision(request), amended, overruled, restBadge(request), ...alarms(request)], " "),
  };
  return html("tr", {}, COLUMNS.map((name) => html("td", { class: name.toLowerCase() }, cells[name])));
}

function asked(request) {
  const [first, latest] = [asFirstDecided(request), request].map((it) => energies(it).asked);
  return first === latest ? latest : [html("small", {}, `${first ?? "no amount"}, then `), latest];
}
