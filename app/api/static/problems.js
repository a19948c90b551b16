// Is anything wrong? The alerts, a group for each type and the worst first, with the limits in force.

import { hasOwnWords, ofType, tally } from "./alerts.js";
import { unread } from "./building.js";
import { linkToRequest } from "./choices.js";
import { byId, fill, html, joined, verbatim } from "./dom.js";
import { lackOf } from "./figures.js";
import { keepingFocus } from "./focus.js";
import { amount, count, kwh, plural, sum } from "./format.js";
import { place } from "./wording.js";

const MOST_LISTED = 12;
const GROUPS = [overloaded, stale, inNeed, short, stalled, silent, others, waiting, limited];

export function drawProblems(data) {
  const isWrong = [data.alerts, data.overloads, data.shortfalls].some((it) => it.length); // read moments apart
  const groups = GROUPS.flatMap((group) => group(data));
  byId("problems").classList.toggle("alarm", isWrong);
  putAfter(byId(isWrong ? "heading" : "load"));
  fill(
    "problems",
    html("h2", {}, isWrong ? "Needs attention" : "Nothing is wrong: every promise can be kept"),
    groups.some(Boolean) && html("div", { class: "groups" }, groups),
  );
}

/** It is moved, not just styled, so that the keyboard and screen readers also come to it first. */
function putAfter(element) {
  const card = byId("problems");
  if (element.nextElementSibling !== card) keepingFocus(card, () => element.after(card));
}

function overloaded({ overloads, alerts, local }) {
  const excess = (it) => (it.excess_kw === null ? `${amount(it.excess_amps)} A` : `${amount(it.excess_kw)} kW`);
  const soonestFirst = withLinesTogether(overloads).toSorted((a, b) => Date.parse(a.start) - Date.parse(b.start));
  const entry = (it) => [place(it), html("strong", {}, `${excess(it)} over`), during(it, local)];
  return group("bad", "A limit may be exceeded", chargersToCheck(alerts), soonestFirst, entry);
}

/** A three-phase car overloads all of its lines alike, which is worth only one row. */
function withLinesTogether(overloads) {
  const alike = Map.groupBy(overloads, ({ line, ...rest }) => JSON.stringify(rest));
  return [...alike.values()].map((all) => ({ ...all[0], line: all[0].line && all.map((it) => it.line).join("+") }));
}

function chargersToCheck(alerts) {
  const ids = ofType(alerts, "overload").map((it) => it.request_id).filter(Boolean);
  const more = ids.length > MOST_LISTED && `and ${count(ids.length - MOST_LISTED)} more`;
  const named = joined([...ids.slice(0, MOST_LISTED).map(link), more], ", ");
  if (!ids.length) return "A charger has not confirmed its new plan.";
  if (ids.length < 2) return ["Check the charger of ", named, ", or switch it off. It has not confirmed its new plan."];
  return ["Check the chargers of ", named, ", or switch them off. They have not confirmed their new plans."];
}

function stale({ alerts, meters, local }) {
  const advice = "The fallback stands in for the building’s load. Check the meter, and what sends its readings.";
  const last = (it) => (it.read_at ? `last read ${local.brief(Date.parse(it.read_at))}` : "never read");
  const places = ofType(alerts, "stale_meter").length ? unread(meters) : [];
  return group("silent", "No fresh meter reading", advice, places, (it) => [place(it), last(it)]);
}

function inNeed(data) {
  const cars = withCars(data, "short_of_need");
  const advice = "Each is promised more as soon as there is room. Raise a limit, or let it leave later.";
  const lack = (car) => [html("strong", {}, kwh(lackOf(car))), ` short of ${kwh(car.energy_kwh)}`];
  const entry = (it) => [link(it.request_id), it.car && lack(it.car)];
  return group("bad", `${plural(cars.length, "car")} may leave with less than needed`, advice, cars, entry);
}

function short({ shortfalls }) {
  const title = `${plural(shortfalls.length, "car")} will be ${kwh(sum(shortfalls, "shortfall_kwh"))} short`;
  const worstFirst = shortfalls.toSorted((a, b) => b.shortfall_kwh - a.shortfall_kwh);
  const entry = (it) => [link(it.request_id), html("strong", {}, kwh(it.shortfall_kwh))];
  return group("bad", title, "These drivers will get less than they were promised.", worstFirst, entry);
}

function stalled(data) {
  const cars = withCars(data, "not_drawing");
  const cause = (car) => (car.state === "faulted" ? "charger fault" : car.delivered_kwh ? "stopped" : "draws nothing");
  const entry = (it) => [link(it.request_id), it.car && cause(it.car), since(it, data.local)];
  const advice = "Check the charger and the cable, or move the car to another charger.";
  return group("bad", `${plural(cars.length, "car")} not charging`, advice, cars, entry);
}

function silent(data) {
  const cars = withCars(data, "silent_charger");
  const advice = "Check the connection, and that the car is still there. Its power stays set aside meanwhile.";
  const cause = (car) => (car.pinned ? "plan not confirmed" : "no reading");
  const entry = (it) => [link(it.request_id), it.car && cause(it.car), since(it, data.local)];
  return group("silent", plural(cars.length, "silent charger"), advice, cars, entry);
}

/** An alert has no `car` if that has just left. */
function withCars({ alerts, cars }, type) {
  const known = new Map(cars.map((car) => [car.id, car]));
  return ofType(alerts, type).map((it) => ({ ...it, car: known.get(it.request_id) }));
}

/** A type that has no group of its own is shown in the service's words. */
function others({ alerts, local }) {
  const entry = (it) => [[it.request_id && [link(it.request_id), " "], verbatim(it.detail)], since(it, local)];
  return tally(alerts.filter((it) => !hasOwnWords(it.type))).map(({ type, kind, number, noun }) =>
    group(kind, plural(number, noun), null, ofType(alerts, type), entry),
  );
}

function waiting({ cars }) {
  const held = cars.filter((it) => it.waiting_kwh > 0);
  const advice = "They get this energy once other chargers have confirmed giving it up.";
  const entry = (it) => [link(it.id), kwh(it.waiting_kwh)];
  return group("calm", `${plural(held.length, "car")} waiting`, advice, held, entry);
}

function limited({ limits, local }) {
  const level = ({ capacity_kw: kw, max_amps: amps }) =>
    joined([kw !== null && `${amount(kw)} kW`, amps != null && `${amount(amps)} A`], ", ");
  const entry = (it) => [place(it), html("strong", {}, level(it)), during(it, local)];
  return group("calm", plural(limits.length, "temporary limit"), "Plans have been moved to fit.", limits, entry);
}

function group(kind, title, advice, items, entry) {
  const row = (cells) => html("li", {}, joined(cells.map((it) => it && html("span", {}, it)), " "));
  const more = items.length > MOST_LISTED && row([`and ${count(items.length - MOST_LISTED)} more`]);
  const list = html("ul", {}, items.slice(0, MOST_LISTED).map(entry).map(row), more);
  const parts = [html("h3", {}, title), advice && html("p", {}, advice), list];
  return items.length > 0 && html("div", { class: `group ${kind}` }, parts);
}

const link = (id) => html("a", { href: linkToRequest(id), "data-key": id }, verbatim(id));

const since = (alert, local) => `since ${local.brief(Date.parse(alert.since))}`;

const during = ({ start, end }, local) => local.range(Date.parse(start), Date.parse(end));
