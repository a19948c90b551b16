// The list of stations, with flags on those that need attention.

import { tally } from "./alerts.js";
import { choices, linkToStation } from "./choices.js";
import { badge, byId, fill, html, joined, verbatim } from "./dom.js";
import { POLICIES, amount, count, plural } from "./format.js";

export function drawStations({ stations, next, troubled }, selected) {
  const entries = stations.map((it) => entry(it, troubled.get(it.id) ?? [], it.id === selected));
  if (fill("stations", entries)) centreSelected(byId("stations"));
  choices.stations.draw(next, "");
  byId("find").hidden = byId("stations-pager").hidden;
  fill("elsewhere", elsewhere([...troubled].filter(([id]) => id !== selected)));
}

function entry({ id, capacity_kw, site_meter, policy }, alerts, isSelected) {
  const summary = html("small", {}, `${amount(capacity_kw)} kW${site_meter ? " shared" : ""} · ${POLICIES[policy]}`);
  const flags = joined(tally(alerts).map((it) => badge(it.kind, `${count(it.number)} ${it.flag}`)), " ");
  const attributes = { href: linkToStation(id), title: id, "data-key": id, "aria-current": isSelected && "page" };
  return html("li", {}, html("a", attributes, verbatim(id), summary, flags.length > 0 && html("div", {}, flags)));
}

/** The list may be on a later page, or scrolled out of sight. */
function elsewhere(others) {
  if (!others.length) return null;
  const [id, alerts] = others[0];
  const problems = tally(alerts).map((it) => plural(it.number, it.noun)).join(", ");
  const more = others.length > 1 && ` Trouble at ${plural(others.length - 1, "more station")}.`;
  return [html("a", { href: linkToStation(id), "data-key": id }, verbatim(id)), ` has ${problems}.`, more];
}

/** On a narrow screen the list is one row that scrolls. */
function centreSelected(list) {
  const link = list.querySelector("[aria-current]");
  list.scrollLeft = link ? link.offsetLeft - list.offsetLeft - (list.clientWidth - link.offsetWidth) / 2 : 0;
}
