// Reads all that the page shows, for the choices that have been made.

import { get, getById } from "./api.js";
import { address, choices } from "./choices.js";
import { HOUR_MS, localTime } from "./format.js";
import { withPlan } from "./plan.js";
import { branchOf, topOf } from "./wiring.js";

const HOURS_AHEAD = 12;
const DAYS = 28;
const LARGEST_PAGE = 1000;
const SEARCH_KEPT_MS = 60_000; // a search may read the whole history, so a refresh does not repeat it

let found = {};

export async function read() {
  const [clock, stations] = await Promise.all([get("clock"), get("stations", choices.stations.query)]);
  const wanted = address();
  const id = wanted.station || stations.items[0]?.id;
  const station = id && (await getById("stations", id));
  return { clock, stations, id, data: station && (await readStation(station, Date.parse(clock.now), wanted)) };
}

async function readStation(station, now, wanted) {
  const path = `stations/${encodeURIComponent(station.id)}`;
  const local = localTime(station.timezone, now);
  const circuit = station.circuits.find((it) => it.id === wanted.circuit)?.id;
  const branch = branchOf(station.circuits, circuit);
  const listed = choices.circuits.pageOf(topOf(branch, choices.circuits.size)); // each takes a call of its own
  const [slots, circuitSlots, circuits, limits, days, cars, unconfirmed, requests, request] = await Promise.all([
    readSlots(path, now),
    circuit && readSlots(path, now, circuit),
    Promise.all(listed.map((it) => readCircuit(path, it))),
    get(`${path}/limits`),
    get(`${path}/days`, { order: "newest", limit: DAYS }),
    readAll({ station_id: station.id, status: "admitted" }),
    station.confirm_plans ? readAll({ station_id: station.id, unconfirmed: true }) : [],
    search(station, local),
    wanted.request && readRequest(wanted.request),
  ]);
  const load = { slots, circuit, circuitSlots, circuits, branch, ...limits };
  return { now, local, station, ...load, days: days.items.reverse(), cars, unconfirmed, requests, request };
}

async function readSlots(path, now, circuit) {
  const [from, to] = [HOURS_AHEAD - choices.hours, HOURS_AHEAD].map((hours) => iso(now + hours * HOUR_MS));
  const { items } = await get(`${path}/utilization`, { from, to, circuit });
  return items.map((slot) => ({ ...slot, start: Date.parse(slot.start), end: Date.parse(slot.end) }));
}

async function readCircuit(path, circuit) {
  const { items } = await get(`${path}/utilization`, { circuit: circuit.id, limit: 1 });
  return { ...circuit, ...items[0] };
}

async function readAll(query, cursor) {
  const { items, next_cursor: next } = await get("requests", { ...query, limit: LARGEST_PAGE, cursor });
  return [...items.map(withPlan), ...(next ? await readAll(query, next) : [])];
}

async function readRequest(id) {
  const record = await getById("requests", id);
  return record ? withPlan(record) : { id, isMissing: true };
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
  const key = JSON.stringify(query);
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
