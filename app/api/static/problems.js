// Is anything wrong? Overloads, promises that cannot be kept and silent chargers, with the limits in force.

import { linkToRequest } from "./choices.js";
import { byId, fill, html, joined, verbatim } from "./dom.js";
import { amount, count, kwh, plural, sum } from "./format.js";
import { place } from "./wording.js";

const MOST_LISTED = 12;

const silentOf = (unconfirmed) => unconfirmed.filter((it) => it.pinned);

/** In a few words each, the worst first. */
export const problemsOf = ({ overloads, shortfalls, unconfirmed }) =>
  [
    [overloads.length, "overload"],
    [shortfalls.length, "shortfall"],
    [silentOf(unconfirmed).length, "silent charger"],
  ].filter(([number]) => number);

export function drawProblems(data) {
  const isWrong = problemsOf(data).length > 0;
  const groups = [overloaded, short, silent, waiting, limited].map((group) => group(data));
  byId("problems").classList.toggle("alarm", isWrong);
  fill(
    "problems",
    html("h2", {}, isWrong ? "Needs attention" : "Nothing is wrong: every promise can be kept"),
    groups.some(Boolean) && html("div", { class: "groups" }, groups),
  );
}

function overloaded({ overloads, local }) {
  const excess = (it) => (it.excess_kw === null ? `${amount(it.excess_amps)} A` : `${amount(it.excess_kw)} kW`);
  const advice = "A charger has not confirmed the plan that obeys a lowered limit. Check it, or switch it off.";
  const entry = (it) => [place(it), html("strong", {}, `${excess(it)} over`), during(it, local)];
  return group("bad", "A limit may be exceeded", advice, overloads, entry);
}

function short({ shortfalls }) {
  const title = `${plural(shortfalls.length, "car")} will be ${kwh(sum(shortfalls, "shortfall_kwh"))} short`;
  const worstFirst = shortfalls.toSorted((a, b) => b.shortfall_kwh - a.shortfall_kwh);
  const entry = (it) => [link(it.request_id), html("strong", {}, kwh(it.shortfall_kwh))];
  return group("bad", title, "These drivers will get less than they were promised.", worstFirst, entry);
}

function silent({ unconfirmed, local }) {
  const cars = silentOf(unconfirmed);
  const advice = "A charger’s power stays set aside until it confirms its plan, or the car leaves.";
  const entry = (it) => [link(it.id), it.unconfirmed_since && `since ${local.brief(it.unconfirmed_since)}`];
  return group("silent", plural(cars.length, "silent charger"), advice, cars, entry);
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
  const parts = [html("h3", {}, title), html("p", {}, advice), list];
  return items.length > 0 && html("div", { class: `group ${kind}` }, parts);
}

const link = (id) => html("a", { href: linkToRequest(id) }, verbatim(id));

const during = ({ start, end }, local) => local.range(Date.parse(start), Date.parse(end));
