// What electricity costs at a station with a tariff: the price of a kWh beside the plan, and the month's bill.

import { get } from "./api.js";
import { onTimeAxis } from "./axis.js";
import { byId, figure, fill, html, svg } from "./dom.js";
import { amount, count, decimal, percent, upTo } from "./format.js";
import { Plot } from "./plot.js";
import { during, line, runsOf, spanOf } from "./steps.js";

const monthName = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", month: "long", year: "numeric" }).format;
const perKwh = upTo(4);

export async function readCosts(station, path, range) {
  if (!station.tariff) return {};
  const [{ items }, bill] = await Promise.all([get(`${path}/prices`, range), get(`${path}/bill`)]);
  const lastBill = await get(`${path}/bill`, { month: monthBefore(bill.month) });
  return { rates: items.map((it) => ({ ...it, start: Date.parse(it.start), end: Date.parse(it.end) })), bill, lastBill };
}

const monthBefore = (month) => new Date(Date.parse(month) - 1).toISOString().slice(0, 7);

/** It shares its time axis with the load above it. */
export function drawRates({ now, local, slots, rates = [] }) {
  byId("costing").hidden = !rates.length;
  if (!rates.length) return;
  const price = (it) => it.per_kwh;
  const [lowest, highest] = [Math.min, Math.max].map((pick) => pick(0, ...rates.map(price)));
  const plot = new Plot("rates", { ...spanOf(slots), lowest, highest: highest || -lowest / 2, lines: 3 });
  const curves = unbroken(rates).map((run) => line(plot, run, price, `price${run[0].estimated ? " estimated" : ""}`));
  const zero = svg("line", { class: "zero", x1: plot.left, x2: plot.right, y1: plot.y(0), y2: plot.y(0) });
  const describe = (it) => [during(it, local), `${perKwh(it.per_kwh)} per kWh${it.estimated ? ", estimated" : ""}`];
  const marks = onTimeAxis(plot, spanOf(slots), { now, local }, [lowest < 0 && zero, curves]);
  byId("estimate-key").hidden = !rates.some((it) => it.estimated);
  plot.draw("Cost of an imported kWh", marks, { items: rates, from: now, describe });
}

/** A line ends where estimates begin or end, and where the station had no tariff. */
function unbroken(rates) {
  let gaps = 0;
  const numbered = rates.map((it, index) => ({ ...it, gaps: (gaps += index > 0 && rates[index - 1].end < it.start) }));
  return runsOf(numbered, (it) => `${it.gaps} ${it.estimated}`);
}

export function drawBill({ station, bill, lastBill }) {
  byId("billing").hidden = !bill;
  if (!bill) return;
  const each = bill.energy_kwh > 0 ? `, at ${perKwh(bill.energy_cost / bill.energy_kwh)} each` : "";
  fill("month", `${monthName(Date.parse(bill.month))}, so far`);
  fill(
    "bill",
    figure("The cars’ energy", decimal(bill.energy_cost), null, `for ${count(bill.energy_kwh)} kWh${each}`),
    saving(bill),
    figure("The site’s peak", amount(bill.peak_kw), "kW", peakCharge(bill, station.tariff)),
    target(bill, station.tariff),
  );
  fill("last-bill", (lastBill.energy_kwh > 0 || lastBill.peak_cost > 0) && summary(lastBill));
}

function saving({ energy_cost: cost, energy_cost_at_once: atOnce }) {
  const saved = Math.round(100 * (atOnce - cost)) / 100;
  const share = atOnce > 0 && saved !== 0 && `(${percent(Math.abs(saved) / atOnce)})`;
  const name = saved < 0 ? "Extra cost of energy" : "Saved on energy";
  return figure(name, decimal(Math.abs(saved)), share, `against ${decimal(atOnce)} for charging on arrival`);
}

const peakCharge = (bill, { peak_per_kw: rate, peak_minutes: minutes }) =>
  `over ${minutes} minutes, ${rate ? `which costs ${decimal(bill.peak_cost)}` : "free of charge"}`;

function target({ peak_target_kw: kw, peak_kw: peak }, tariff) {
  if (kw === null) return tariff.peak_per_kw > 0 && figure("Peak target", "–", null, "none has been learned yet");
  const origin = kw === tariff.peak_target_kw ? "as it was set" : kw > peak ? "learned" : "already paid for";
  return figure("Peak target", amount(kw), "kW", origin);
}

function summary(bill) {
  const energy = `${decimal(bill.energy_cost)} for ${count(bill.energy_kwh)} kWh`;
  const atOnce = `against ${decimal(bill.energy_cost_at_once)} for charging on arrival`;
  const peak = bill.peak_cost > 0 ? ` The peak of ${amount(bill.peak_kw)} kW cost ${decimal(bill.peak_cost)}.` : "";
  return [html("strong", {}, `${monthName(Date.parse(bill.month))}:`), ` ${energy}, ${atOnce}.${peak}`];
}
