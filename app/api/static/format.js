// Numbers, and times in a station's zone.

export const HOUR_MS = 3_600_000;
export const QUARTER_HOUR_MS = 900_000; // every zone's hours begin on one

const MOST_DECIMALS = 12;

const numbers = (options) => new Intl.NumberFormat("en", options).format;
const dates = (timeZone, options) =>
  new Intl.DateTimeFormat("en-GB", { timeZone, hourCycle: "h23", ...options }).format;

const tenths = numbers({ maximumFractionDigits: 1 });
const hundredths = numbers({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const twoDigits = numbers({ maximumSignificantDigits: 2 });

export const count = numbers({ maximumFractionDigits: 0 });
export const percent = numbers({ style: "percent" });
export const compact = numbers({ notation: "compact", maximumSignificantDigits: 3 });

// Neither of these rounds a small number to zero: a shortfall of 0.02 kWh is still a shortfall.
export const amount = (number) => (Math.abs(number) < 1 ? twoDigits(number) : tenths(number));
export const decimal = (number) => (number > 0 && number < 0.01 ? twoDigits(number) : hundredths(number));

export const fixed = (decimals) => numbers({ minimumFractionDigits: decimals, maximumFractionDigits: decimals });
export const upTo = (decimals) => numbers({ maximumFractionDigits: decimals });

/** How many decimals it takes, from `least` up, for two numbers that differ to look different. */
export function decimalsApart(one, other, least) {
  let decimals = least;
  while (one !== other && decimals < MOST_DECIMALS && fixed(decimals)(one) === fixed(decimals)(other)) decimals++;
  return decimals;
}

/** The service gives a limit that is not set as a billion. */
export const isUnlimited = (limit) => limit > 1e8;
export const highestOf = (values) => values.reduce((most, it) => (isUnlimited(it) ? most : Math.max(most, it)), 0);

export const kwh = (number) => `${amount(number)} kWh`;
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const sum = (items, field) => items.reduce((total, item) => total + item[field], 0);

export const POLICIES = { threshold: "Threshold", forecast: "Forecast", first_come: "First come" };

const dayAndMonth = dates("UTC", { day: "numeric", month: "short" });
const fullDay = dates("UTC", { weekday: "short", day: "numeric", month: "short" });

/** A day's `date` is local already, so no zone may shift it. */
export const shortDate = (date) => dayAndMonth(Date.parse(date));
export const longDate = (date) => fullDay(Date.parse(date));

/** Formats of epoch milliseconds in a zone, or in UTC if this browser does not know it. `zone` says which. */
export function localTime(wanted, now) {
  const zone = wanted && isKnown(wanted) ? wanted : "UTC";
  const time = dates(zone, { hour: "2-digit", minute: "2-digit" });
  const day = dates(zone, { weekday: "short", day: "numeric" });
  const date = dates(zone, { day: "numeric", month: "short" });
  const year = dates(zone, { year: "numeric" });
  const full = (at) => `${date(at)} ${year(at)}, ${time(at)}`;
  const brief = (at, beside = now) => {
    if (year(at) !== year(beside)) return full(at);
    return date(at) === date(beside) ? time(at) : `${date(at)}, ${time(at)}`;
  };
  const range = (start, end) => `${brief(start)} – ${brief(end, start)}`;
  return { zone, time, day, full, brief, range, midnight: (date, later) => midnight(zone, date, later) };
}

/** When a day begins, so many days after a date. It is found by asking the zone, whose clocks may change. */
function midnight(timeZone, date, daysLater = 0) {
  const inUtc = Date.parse(date) + daysLater * 24 * HOUR_MS;
  const [dayThere, wanted] = [dates(timeZone, { day: "numeric" }), dates("UTC", { day: "numeric" })(inUtc)];
  const earliest = inUtc - 14 * HOUR_MS;
  const candidates = Array.from({ length: 4 * 27 }, (_, index) => earliest + index * QUARTER_HOUR_MS);
  return candidates.find((at) => dayThere(at) === wanted) ?? inUtc;
}

function isKnown(zone) {
  try {
    return Boolean(dates(zone));
  } catch {
    return false;
  }
}
