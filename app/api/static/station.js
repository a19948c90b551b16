// One station's page, in the order of an operator's questions.

import { tally } from "./alerts.js";
import { drawBill, drawRates } from "./bill.js";
import { drawMeters } from "./building.js";
import { drawCars } from "./cars.js";
import { drawCircuits } from "./circuits.js";
import { drawDays } from "./days.js";
import { drawDecisions } from "./decisions.js";
import { byId, figure, fill, html, joined, verbatim } from "./dom.js";
import { POLICIES, amount, count, plural, sum } from "./format.js";
import { drawLoad, drawPrices } from "./load.js";
import { asDrawn, energyOf, lookOf, ofKind, periodAt } from "./plan.js";
import { drawPricing } from "./pricing.js";
import { drawProblems } from "./problems.js";

// The load chart fills the room that the circuits, the meters and the rates leave, so it is drawn after them.
const PRESENT = [drawHeading, drawFigures, drawCars, drawCircuits, drawMeters, drawRates, drawLoad, drawProblems];
const PAST = [drawBill, drawDecisions, drawDays, drawPricing, drawPrices];

export function drawStation(data) {
  for (const draw of [...PRESENT, ...PAST]) draw(data);
}

function drawHeading({ now, station, local }) {
  const traits = [
    `${POLICIES[station.policy]} policy`,
    station.partial_admission && "promises in part",
    station.pull_forward && "pulls forward",
    station.confirm_plans && "confirms plans",
    station.sharing === "fair" && "shares fairly",
    station.until_full && "charges until full",
    station.settle_seconds > 0 && `settles for ${count(station.settle_seconds)} s`,
  ];
  fill(
    "heading",
    html("div", {}, html("h1", {}, verbatim(station.id)), html("p", {}, joined(traits))),
    html("p", { class: "clock" }, html("strong", {}, local.full(now)), " ", local.zone),
  );
}

function drawFigures(data) {
  const { now, station, cars, slots } = data;
  const parked = cars.filter((car) => car.arrival <= now);
  const later = `${cars.length > parked.length ? count(cars.length - parked.length) : "none"} booked for later`;
  const planned = parked.map((car) => periodAt({ periods: asDrawn(car, now) }, now)).filter(Boolean);
  const power = (look) => sum(planned.filter((it) => lookOf(it) === look), "kw");
  const unused = power("offered") > 0 ? `, and ${amount(power("offered"))} kW only offered` : "";
  const spare = `${amount(power("spare"))} kW of it is spare${unused}`;
  const hungry = cars.filter((car) => car.state !== "full");
  const owed = hungry.map((car) => ({ kwh: energyOf(ofKind(car, "promised"), now) })).filter((it) => it.kwh);
  const capacity = slots.find((it) => now < it.end).capacity_kw;
  const room = `of ${amount(capacity)} kW${station.site_meter ? " left" : ""}`;
  fill(
    "figures",
    figure("Charging now", count(planned.filter((it) => !it.isUndrawn).length), `of ${count(parked.length)} parked`, later),
    figure("Planned power", amount(sum(planned, "kw")), room, spare),
    figure("Promised, still to come", amount(sum(owed, "kwh")), "kWh", `for ${plural(owed.length, "car")}`),
    verdict(data.alerts),
  );
}

function verdict(alerts) {
  if (!alerts.length) return figure("Problems", "None", null, "every promise can be kept");
  const words = html("button", { type: "button" }, tally(alerts).map((it) => plural(it.number, it.noun)).join(", "));
  const tile = figure("Problems", count(alerts.length), null, words);
  tile.classList.add("alarm");
  tile.onclick = () => byId("problems").scrollIntoView({ behavior: "smooth", block: "center" });
  return tile;
}
