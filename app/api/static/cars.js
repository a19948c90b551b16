// Who is charging, and what each was promised: one track for each car, on a shared time axis.

import { timeTicks } from "./axis.js";
import { choices, linkToRequest } from "./choices.js";
import { byId, fill, html, joined, nothing, svg, verbatim } from "./dom.js";
import { HOUR_MS, amount, kwh } from "./format.js";
import { asDrawn, energyOf, lookOf, periodAt } from "./plan.js";
import { alarms, notes, outlet, restBadge } from "./wording.js";

const HOURS = { behind: 4, leastAhead: 4, mostAhead: 24 };
const ALL_BUT_KWH = 0.05;
const TRACK = { height: 26, thinnest: 3 };

export function drawCars({ now, local, cars, alerts, circuit, branch }) {
  const circuits = new Set(branch.map((it) => it.id));
  const chosen = circuit ? cars.filter((car) => circuits.has(car.circuit)) : cars;
  const shown = choices.cars.pageOf(inOrder(chosen, alerts, now));
  if (!shown.length) return fill("cars", nothing(`No car is parked or booked${circuit ? " on this circuit" : ""}.`));
  const frame = frameOf(shown, now, local);
  fill("cars", axis(frame), html("ul", {}, shown.map((car) => row(car, frame))));
}

/** Cars in trouble come first, by their worst alerts. Then come those that are charging, idle, or booked for later. */
function inOrder(cars, alerts, now) {
  const worst = new Map(alerts.map((it, index) => [it.request_id, index]).reverse());
  const calm = (car) => alerts.length + [!car.state && periodAt(car, now), car.arrival <= now, true].findIndex(Boolean);
  const rank = (car) => worst.get(car.id) ?? calm(car);
  return cars.toSorted((a, b) => rank(a) - rank(b) || a.arrival - b.arrival);
}

function frameOf(cars, now, local) {
  const last = Math.max(...cars.map((car) => Math.max(car.departure, car.periods.at(-1)?.end ?? 0)));
  const ahead = Math.max(HOURS.leastAhead, Math.min(HOURS.mostAhead, Math.ceil((last - now) / HOUR_MS + 0.25)));
  const span = { start: now - HOURS.behind * HOUR_MS, end: now + ahead * HOUR_MS };
  const share = (at) => Math.max(0, Math.min(100, (100 * (at - span.start)) / (span.end - span.start)));
  const highest = Math.max(...cars.flatMap((car) => car.periods.map((it) => it.kw)));
  const width = trackWidth();
  return { now, local, share, highest, width, ticks: timeTicks(span, width, local) };
}

/** The columns beside the tracks are gone on a narrow screen. */
function trackWidth() {
  const list = byId("cars");
  return list.clientWidth - parseFloat(getComputedStyle(list).getPropertyValue("--beside"));
}

function axis({ now, share, width, ticks }) {
  const label = (at, text, className) => svg("text", { x: `${share(at)}%`, y: 12, class: className }, text);
  const edges = [[0, 16], [share(now), 36], [100, 16]];
  const isClear = ({ at }) => edges.every(([edge, pixels]) => (Math.abs(share(at) - edge) * width) / 100 > pixels);
  const labels = [ticks.filter(isClear).map((it) => label(it.at, it.text)), label(now, "Now", "strong")];
  return html("div", { class: "car axis", "aria-hidden": true }, svg("svg", { class: "track", height: 18 }, labels));
}

function row(car, frame) {
  const who = [html("strong", {}, verbatim(car.id)), html("small", {}, joined([outlet(car), notes(car)]))];
  const cells = [
    html("div", { class: "who", title: car.id }, who),
    track(car, frame),
    html("div", { class: "state" }, state(car, frame)),
    html("div", { class: "promise" }, promise(car, frame)),
  ];
  return html("li", {}, html("a", { class: "car", href: linkToRequest(car.id), "data-key": car.id }, cells));
}

function track(car, { now, share, highest, ticks }) {
  const box = (className, start, end, height) => {
    const [x, width] = [`${share(start)}%`, `${share(end) - share(start)}%`];
    return share(end) > share(start) && svg("rect", { class: className, x, width, y: TRACK.height - height, height });
  };
  const upright = (className, x) => svg("line", { class: className, x1: x, x2: x, y1: -9, y2: TRACK.height + 9 });
  const height = (kw) => Math.max(TRACK.thinnest, Math.round((TRACK.height * kw) / highest));
  return svg(
    "svg",
    { class: "track", height: TRACK.height, "aria-hidden": true },
    ticks.map(({ at }) => upright("grid", `${share(at)}%`)),
    car.departure && box("stay", car.arrival, car.departure, TRACK.height),
    box("parked", car.arrival, now, 1),
    asDrawn(car, now).map((it) => box(lookOf(it), it.start, it.end, height(it.kw))),
    upright("now", `${share(now)}%`),
  );
}

/** It is null for a resting car without a meter, of which the plan says nothing. */
const soFar = (car, now) => car.delivered_kwh ?? (car.state ? null : energyOf(car.periods, 0, now));

function state(car, { now, local }) {
  const [current, next] = [periodAt(car, now), car.periods.find((it) => it.start > now)];
  if (car.arrival > now) return [html("span", {}, "Booked"), html("small", {}, `from ${local.brief(car.arrival)}`)];
  if (car.state) return [restBadge(car), current && html("small", {}, `${amount(current.kw)} kW offered`)];
  if (current) return [html("strong", {}, `${amount(current.kw)} kW`), html("small", {}, current.kind)];
  const isDone = !next && car.energy_kwh && soFar(car, now) > car.energy_kwh - ALL_BUT_KWH;
  return [html("span", {}, isDone ? "Done" : "Idle"), next && html("small", {}, `until ${local.brief(next.start)}`)];
}

function promise(car, { now, local }) {
  const by = (energy) => `${kwh(energy)} by ${local.brief(car.departure)}`;
  const promised = car.promised_kwh ? by(car.promised_kwh) : "No promise";
  const [drawn, trouble] = [soFar(car, now), alarms(car)];
  const progress = car.arrival <= now && drawn !== null && `${kwh(drawn)} so far`;
  const headline = car.needs_all ? `Needs ${by(car.energy_kwh)}` : promised;
  return [html("span", {}, headline), html("small", {}, trouble.length ? trouble : progress)];
}
