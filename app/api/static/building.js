// The building that shares a limit with the cars: what its meters say, and where each figure of its load comes from.

import { badge, byId, fill, html, joined } from "./dom.js";
import { QUARTER_HOUR_MS, amount } from "./format.js";

export const hasMeters = (station) => Boolean(station.site_meter) || station.circuits.some((it) => it.meter);

/** The site's slots, or a circuit's for each line, in one shape. There are none where there is no meter. */
export function stacksOf({ now, station, circuit, circuitSlots, slots }) {
  const stack = (line, fallback, figures) => ({
    line,
    slots: figures.map((it) => ({ ...it, source: sourceOf(it, fallback, now, station) })),
  });
  if (!circuit) {
    const isMetered = station.site_meter && slots[0].other_kw != null;
    return isMetered ? [stack(null, station.site_meter.fallback_kw, slots.map((it) => figuresOf(it, it, "kw")))] : [];
  }
  const { meter } = station.circuits.find((it) => it.id === circuit);
  if (!meter || circuitSlots[0].lines?.[0]?.other_amps == null) return [];
  return circuitSlots[0].lines.map(({ line }, index) =>
    stack(line, meter.fallback_amps, circuitSlots.map((it) => figuresOf(it, it.lines[index], "amps"))),
  );
}

function figuresOf({ start, end }, record, unit) {
  const [other, cars, room, limit] = ["other", "reserved", "capacity", "limit"].map((it) => record[`${it}_${unit}`]);
  return { start, end, other, cars, room, limit };
}

/** The service does not say where the fallback stood in, but there the figure is the fallback to the watt. */
function sourceOf({ start, other }, fallback, now, station) {
  const running = now - (now % QUARTER_HOUR_MS);
  if (Math.abs(other - fallback) < 0.001) return "fallback";
  if (start < running) return "measured";
  return station.pull_forward && start < running + QUARTER_HOUR_MS ? "present" : "forecast";
}

/** The last reading of the site's meter, or of each line of the chosen circuit. */
export function drawMeters({ meters, circuit, local }) {
  const shown = meters.filter((it) => it.circuit === (circuit ?? null));
  byId("meters").hidden = !shown.length;
  fill("meters", shown.map((it) => html("li", {}, reading(it, local))));
}

function reading(meter, local) {
  const [unit, other, available] = meter.line
    ? ["A", meter.other_amps, meter.available_amps]
    : ["kW", meter.other_kw, meter.available_kw];
  const last = meter.read_at && [
    other < 0 ? "building exports " : "building draws ",
    html("strong", {}, `${amount(Math.abs(other))} ${unit}`),
    `, read ${local.brief(Date.parse(meter.read_at))}`,
  ];
  const parts = [last || "no reading yet", `${amount(available)} ${unit} left for cars`];
  return [`${meter.line ?? "Meter"}: `, joined(parts), meter.fallback && [" ", badge("silent", "Fallback stands in")]];
}

/** The meters whose fallback stands in, with a circuit's lines together if they were last read together. */
export function unread(meters) {
  const alike = Map.groupBy(meters.filter((it) => it.fallback), (it) => JSON.stringify([it.circuit, it.read_at]));
  return [...alike.values()].map((all) => ({ ...all[0], line: all[0].line && all.map((it) => it.line).join("+") }));
}
