// One request's detail: its story, its plan and its particulars.

import { onTimeAxis } from "./axis.js";
import { address } from "./choices.js";
import { byId, fact, fill, html, joined, nothing, svg, verbatim } from "./dom.js";
import { values } from "./figures.js";
import { placeOfFocus, returnFocus } from "./focus.js";
import { HOUR_MS, amount, count, decimal, kwh } from "./format.js";
import { asDrawn, energyOf, lookOf, ofKind } from "./plan.js";
import { Plot } from "./plot.js";
import { story } from "./story.js";
import { outlet, stay } from "./wording.js";

const MISSING = "There is no such request. It may have been erased.";

export function drawRequest(data) {
  const [dialog, request] = [byId("request"), data?.request];
  if (!request) return dialog.close();
  if (request.id !== address().request) return; // it was closed since this reading
  if (!dialog.open) open(dialog);
  fill("request-id", verbatim(request.id));
  byId("planned").hidden = !request.periods?.length;
  fill("story", request.isMissing ? nothing(MISSING) : story(request));
  fill("particulars", !request.isMissing && [particulars(request), metadata(request)]);
  if (!byId("planned").hidden) drawPlan({ ...request, periods: asDrawn(request, data.now) }, data.now);
}

/** The browser would give the focus back to the link that opened it, but a refresh may have replaced that. */
function open(dialog) {
  const place = placeOfFocus();
  dialog.addEventListener("close", () => returnFocus(place), { once: true });
  dialog.showModal();
}

function particulars(request) {
  const [{ local }, value] = [request, values(request)];
  const some = (number, format) => number > 0 && format(number);
  const facts = [
    fact("Station", joined([verbatim(request.station_id), outlet(request)])),
    fact("Time zone", local.zone),
    fact("Stated stay", stay(request, local)),
    fact("Planned for the promise", some(energyOf(ofKind(request, "promised")), kwh)),
    fact("Planned from spare power", some(energyOf(ofKind(request, "spare")), kwh)),
    fact("Waiting for other chargers", some(request.waiting_kwh, kwh)),
    fact("Last meter reading", request.delivered_kwh !== null && kwh(request.delivered_kwh)),
    request.admitted && request.energy_cost != null && fact(costName(request), decimal(request.energy_cost)),
    fact("Value", request.value !== null && value.offered),
    fact("Value of a kWh", value.each),
    fact(`Its price when it was ${request.original ? "last " : ""}decided`, value.needed),
    fact("Value needed for what would fit", value.neededForRoom),
    fact("Most power", `${amount(request.max_power_kw)} kW`),
    request.admitted && fact("Plan", revisions(request)),
  ];
  return html("dl", { class: "facts" }, facts);
}

const costName = ({ status }) => `Cost of its energy${status === "admitted" ? ", drawn and planned" : ""}`;

function revisions({ revision, confirmed_revision: confirmed, unconfirmed_since: since }) {
  if (!since) return `revision ${count(revision)}${confirmed === revision ? ", confirmed" : ""}`;
  return `revision ${count(revision)}, ${confirmed ? `confirmed up to ${count(confirmed)}` : "none confirmed"}`;
}

function metadata(request) {
  const facts = Object.entries(request.metadata ?? {}).map(([name, text]) => fact(verbatim(name), verbatim(text)));
  return facts.length > 0 && [html("h3", {}, "Metadata"), html("dl", { class: "facts metadata" }, facts)];
}

function drawPlan({ periods, arrival, departure, decided_at: decided, ended_at: ended, local }, now) {
  const start = Math.min(Math.max(arrival, decided), periods[0].start);
  const span = { start, end: Math.max(periods.at(-1).end, ended ?? Math.max(departure, now), start + HOUR_MS) };
  const plot = new Plot("plan", { ...span, highest: Math.max(...periods.map((it) => it.kw)), lines: 3 });
  const bar = (it) => {
    const [x, y] = [plot.x(it.start), plot.y(it.kw)];
    return svg("rect", { class: lookOf(it), x, y, width: plot.x(it.end) - x, height: plot.bottom - y });
  };
  const describe = (it) => [local.range(it.start, it.end), `${amount(it.kw)} kW, ${lookOf(it)}`, kwh(energyOf([it]))];
  const marks = onTimeAxis(plot, span, { now, local }, periods.map(bar));
  plot.draw("The car’s planned power", marks, { items: periods, from: now, describe });
}
