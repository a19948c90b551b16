// Finished days: what they delivered and earned, and how close that came to the best possible.

import { choices } from "./choices.js";
import { byId, figure, fill, html, svg } from "./dom.js";
import { amount, count, decimal, kwh, longDate, percent, plural, shortDate, sum } from "./format.js";
import { Plot } from "./plot.js";

const RECENT_DAYS = 7;
const FEWEST_PLACES = 7; // so that a first day is not drawn as wide as the chart
const LABEL_WIDTH = 64;
const NO_DAYS = "A day with requests appears here after its local midnight.";

const shareOf = (day) => (day.hindsight_bound > 0 ? day.value / day.hindsight_bound : 0);

export function drawDays({ days }) {
  const week = days.slice(-RECENT_DAYS);
  fill("period", days.length ? `Totals for the last ${plural(week.length, "day")} with requests` : NO_DAYS);
  for (const id of ["totals", "daily", "each-day", "counting", "hindsight"]) byId(id).hidden = !days.length;
  if (!days.length) return;
  fill("totals", totals(week));
  const hasCosts = days.some((day) => day.energy_cost != null);
  byId("day-cost").hidden = !hasCosts;
  fill("day-rows", choices.days.pageOf(days.toReversed()).map((day) => row(day, hasCosts)));
  chart("energy", "Energy each day", days, { bar: (it) => it.delivered_kwh, mark: (it) => it.promised_kwh });
  chart("earned", "Value earned each day", days, { bar: (it) => it.value, className: "price" });
  chart("days", "Daily share of the best possible", days, { bar: (it) => +shareOf(it).toFixed(2), format: percent });
}

function totals(week) {
  const recorded = week.filter((day) => day.delivered_kwh !== null);
  const gaps = recorded.length < week.length && `recorded on ${plural(recorded.length, "day")}`;
  const energy = (name, field) => figure(name, recorded.length ? count(sum(recorded, field)) : "–", "kWh", gaps);
  const [admitted, asked] = [sum(week, "admitted"), sum(week, "requests")];
  return [
    energy("Delivered", "delivered_kwh"),
    energy("Promised", "promised_kwh"),
    figure("Value earned", decimal(sum(week, "value"))),
    figure("Admitted", count(admitted), `of ${plural(asked, "request")}`),
  ];
}

function row(day, hasCosts) {
  const energy = (number) => (number === null ? "–" : amount(number));
  const figures = [
    energy(day.delivered_kwh),
    energy(day.promised_kwh),
    decimal(day.value),
    ...(hasCosts ? [day.energy_cost == null ? "–" : decimal(day.energy_cost)] : []),
    day.hindsight_bound > 0 ? percent(shareOf(day)) : "–",
    `${count(day.admitted)} of ${count(day.requests)}`,
  ];
  return html("tr", {}, html("th", { scope: "row" }, longDate(day.date)), figures.map((it) => html("td", {}, it)));
}

/** A bar for each day, and a mark across it if there is a second amount. Null is drawn as a gap. */
function chart(id, title, days, { bar, mark = () => null, format, className = "reserved" }) {
  const highest = Math.max(1, ...days.map(bar), ...days.map(mark));
  const plot = new Plot(id, { start: 0, end: Math.max(FEWEST_PLACES, days.length), highest, format });
  const items = days.map((day, index) => ({ ...day, start: index, end: index + 1 }));
  const every = Math.ceil(LABEL_WIDTH / (plot.x(1) - plot.x(0)));
  const marks = items.map((day) => {
    const [left, right, y] = [plot.x(day.start + 0.16), plot.x(day.end - 0.16), plot.y(bar(day))];
    const box = { class: `bar ${className}`, x: left, y, width: right - left, height: plot.bottom - y, rx: 2 };
    return [
      bar(day) !== null && svg("rect", box),
      mark(day) !== null && svg("path", { class: "mark", d: `M${left},${plot.y(mark(day))}H${right}` }),
      day.start % every === 0 && plot.label(plot.x(day.start + 0.5), shortDate(day.date)),
    ];
  });
  plot.draw(title, marks, { items, describe });
}

function describe(day) {
  const { delivered_kwh: delivered, promised_kwh: promised } = day;
  return [
    longDate(day.date),
    delivered === null ? "Energy was not recorded" : `${kwh(delivered)} delivered, ${kwh(promised)} promised`,
    `${decimal(day.value)} earned${day.hindsight_bound > 0 ? `, ${percent(shareOf(day))} of the best possible` : ""}`,
    `${count(day.admitted)} of ${plural(day.requests, "request")} admitted`,
  ];
}
