// Reads the list of stations, with those that need attention first, whichever page they belong on.

import { LARGEST_PAGE, get, getAll, getById } from "./api.js";
import { choices } from "./choices.js";

const MOST_BROUGHT_FORWARD = 10; // each takes a call of its own

export async function readFleet() {
  const [page, alerts] = await Promise.all([
    get("stations", choices.stations.query),
    getAll("alerts", { limit: LARGEST_PAGE }),
  ]);
  const troubled = Map.groupBy(alerts, (it) => it.station_id); // in the order of their worst alerts
  const find = finder(page.items);
  const stations = await Promise.all(worstFirst(page.items, [...troubled.keys()]).map(find));
  return { stations: stations.filter(Boolean), next: page.next_cursor, troubled, find };
}

function worstFirst(listed, troubled) {
  const ids = listed.map((it) => it.id);
  const forward = choices.stations.isAtStart ? troubled.slice(0, MOST_BROUGHT_FORWARD) : [];
  return [...new Set([...forward, ...troubled.filter((id) => ids.includes(id)), ...ids])];
}

/** Gives a station's record, or null, and asks for none twice. */
function finder(listed) {
  const known = new Map(listed.map((it) => [it.id, it]));
  return (id) => {
    if (!known.has(id)) known.set(id, getById("stations", id));
    return known.get(id);
  };
}
