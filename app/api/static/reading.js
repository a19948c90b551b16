// Reads all that the page shows, for the choices that have been made.

import { named } from "./alerts.js";
import { LARGEST_PAGE, apiKey, get, getAll, getById } from "./api.js";
import { readCosts } from "./bill.js";
import { hasMeters } from "./building.js";
import { address, choices } from "./choices.js";
import { readFleet } from "./fleet.js";
import { HOUR_MS, localTime } from "./format.js";
import { withPlan } from "./plan.js";
import { branchOf, topOf } from "./wiring.js";

const HOURS_AHEAD = 12;
const DAYS = 28;
const SEARCH_KEPT_MS = 60_000; // a search may read the whole history, so a refresh does not repeat it

let found = {};

export async function read() {
  const [clock, fleet] = await Promise.all([get("clock"), readFleet()]);
  const wanted = address();
  const id = wanted.station || fleet.stations[0]?.id;
  const station = id && (await fleet.find(id));
  return { clock, fleet, id, data: station && (await readStation(station, fleet, Date.parse(clock.now), wanted)) };
}

async function readStation(station, fleet, now, wanted) {
  const path = `stations/${encodeURIComponent(station.id)}`;
  const local = localTime(station.timezone, now);
  const marked = marker([...fleet.troubled.values()].flat());
  const inItsZone = async (record) => {
    const home = await fleet.find(record.station_id);
    const itsLocal = home?.timezone === station.timezone ? local : localTime(home?.timezone, now);
    return { ...marked(withPlan(record)), local: itsLocal };
  };
  const [load, costs, limits, meters, days, cars, requests, request] = await Promise.all([
    readLoad(station, path, now, wanted),
    readCosts(station, path, rangeAround(now)),
    get(`${path}/limits`),
    hasMeters(station) ? get(`${path}/meter`) : { meters: [] },
    get(`${path}/days`, { order: "newest", limit: DAYS }),
    getAll("requests", { station_id: station.id, status: "admitted", limit: LARGEST_PAGE }),
    search(station, local).then(async (page) => ({ ...page, items: await Promise.all(page.items.map(inItsZone)) })),
    wanted.request && readRequest(wanted.request, station, inItsZone),
  ]);
  const alerts = fleet.troubled.get(station.id) ?? [];
  const lists = { days: days.items.reverse(), cars: cars.map(withPlan).map(marked), alerts, requests };
  return { now, local, station, ...load, ...costs, ...limits, ...meters, ...lists, request };
}

/** Adds to a request what only the alerts tell. A car can be found not to draw without being given a `state`. */
function marker(alerts) {
  const types = ["overload", "short_of_need", "not_drawing", "silent_charger"];
  const [overloading, inNeed, stalled, silent] = types.map((type) => named(alerts, type));
  return (it) => ({
    ...it,
    mayOverload: overloading(it),
    isInNeed: inNeed(it),
    state: it.state ?? (stalled(it) ? "stalled" : null),
    isUnread: silent(it) && !it.pinned,
  });
}

async function readLoad(station, path, now, wanted) {
  const circuit = station.circuits.find((it) => it.id === wanted.circuit)?.id;
  const branch = branchOf(station.circuits, circuit);
  const listed = choices.circuits.pageOf(topOf(branch, choices.circuits.size)); // each takes a call of its own
  const [slots, circuitSlots, circuits] = await Promise.all([
    readSlots(path, now),
    circuit && readSlots(path, now, circuit),
    Promise.all(listed.map((it) => readCircuit(path, now, it))),
  ]);
  return { slots, circuit, circuitSlots, circuits, branch };
}

function rangeAround(now) {
  const [from, to] = [HOURS_AHEAD - choices.hours, HOURS_AHEAD].map((hours) => iso(now + hours * HOUR_MS));
  return { from, to };
}

/** A whole slot would pair its highest load with its lowest limit, which need never coincide. */
async function readSlots(path, now, circuit) {
  const items = await getAll(`${path}/utilization`, { ...rangeAround(now), circuit, exact: true });
  return items.map((slot) => ({ ...slot, start: Date.parse(slot.start), end: Date.parse(slot.end) }));
}

async function readCircuit(path, now, circuit) {
  const instant = { from: iso(now), to: iso(now + 1000), exact: true };
  const { items } = await get(`${path}/utilization`, { circuit: circuit.id, ...instant });
  return { ...circuit, ...items[0] };
}

/** Other stations may use the same id, so the one that is shown settles a tie. */
async function readRequest(id, station, complete) {
  const record = await getById("requests", id, { "Ampgate-Station": encodeURIComponent(station.id) });
  return record ? complete(record) : { id, isMissing: true };
}

async function search(station, local) {
  const asked = choices.search;
  const query = {
    station_id: !asked.everywhere && station.id,
    search: asked.search?.trim(),
    status: asked.status,
    from: asked.from && iso(local.midnight(asked.from)),
    to: asked.to && iso(local.midnight(asked.to, 1)),
    order: "newest",
    ...choices.requests.query,
  };
  const key = JSON.stringify([query, apiKey.get()]);
  if (query.search && found.asked === asked && found.key === key && Date.now() < found.until) return found.page;
  const page = await get("requests", query).catch(asRefusal);
  found = { asked, key, page, until: Date.now() + SEARCH_KEPT_MS };
  return page;
}

/** A search that the service refuses is no outage. */
function asRefusal(error) {
  if (error.status !== 422) throw error;
  return { items: [], refusal: error.message };
}

const iso = (at) => new Date(at).toISOString();
