// The list of stations, with a flag on each that needs attention.

import { choices, linkTo } from "./choices.js";
import { badge, byId, fill, html, joined, verbatim } from "./dom.js";
import { POLICIES, amount, count } from "./format.js";

export function drawStations(page, selected) {
  if (fill("stations", page.items.map((it) => entry(it, it.id === selected)))) centreSelected(byId("stations"));
  choices.stations.draw(page.next_cursor, "");
  byId("find").hidden = byId("stations-pager").hidden;
}

function entry({ id, capacity_kw, policy, alerts }, isSelected) {
  const summary = html("small", {}, `${amount(capacity_kw)} kW · ${POLICIES[policy]}`);
  const flag = (kind, number, text) => number > 0 && badge(kind, `${count(number)} ${text}`);
  const flags = joined([flag("bad", alerts.shortfalls, "short"), flag("silent", alerts.pinned_cars, "silent")], " ");
  const attributes = { href: linkTo({ station: id }), title: id, "aria-current": isSelected && "page" };
  return html("li", {}, html("a", attributes, verbatim(id), summary, flags.length > 0 && html("div", {}, flags)));
}

/** On a narrow screen the list is one row that scrolls. */
function centreSelected(list) {
  const link = list.querySelector("[aria-current]");
  list.scrollLeft = link ? link.offsetLeft - list.offsetLeft - (list.clientWidth - link.offsetWidth) / 2 : 0;
}
