// How each type of alert is named and coloured.

const TYPES = {
  overload: { noun: "overload", flag: "overload", kind: "bad" },
  stale_meter: { noun: "stale meter", flag: "stale meter", kind: "silent" },
  short_of_need: { noun: "unmet need", flag: "in need", kind: "bad" },
  shortfall: { noun: "shortfall", flag: "short", kind: "bad" },
  not_drawing: { noun: "stalled car", flag: "stalled", kind: "bad" },
  silent_charger: { noun: "silent charger", flag: "silent", kind: "silent" },
};

export const hasOwnWords = (type) => Object.hasOwn(TYPES, type);

export const ofType = (alerts, type) => alerts.filter((it) => it.type === type);

/** Gives a test of whether a request has an alert of this type. Another station may have one with the same id. */
export function named(alerts, type) {
  const names = new Set(ofType(alerts, type).map((it) => `${it.station_id}\n${it.request_id}`));
  return (request) => names.has(`${request.station_id}\n${request.id}`);
}

/** How many there are of each type, the worst first. */
export const tally = (alerts) =>
  [...Map.groupBy(alerts, (it) => it.type)].map(([type, all]) => ({ type, number: all.length, ...wordsFor(type) }));

function wordsFor(type) {
  const name = type.replaceAll("_", " ");
  return hasOwnWords(type) ? TYPES[type] : { noun: `“${name}” alert`, flag: name, kind: "silent" };
}
