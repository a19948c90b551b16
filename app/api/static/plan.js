// A request's schedule, divided into promised and spare power.

import { HOUR_MS } from "./format.js";

const TIMES = ["arrival", "departure", "decided_at", "amended_at", "ended_at", "unconfirmed_since"];
const SLIVER_KWH = 0.01; // plans are in whole seconds and steps of current, so they overshoot a promise a little

/** The record with its times in epoch milliseconds, and with `periods` that are each of one `kind`. */
export function withPlan(record) {
  const request = withTimes(record, TIMES);
  return { ...request, periods: divide(request) };
}

/** The request with the terms and the promise that it had before any amendment. */
export const asFirstDecided = (request) =>
  request.original ? { ...request, ...withTimes(request.original, ["arrival", "departure"]) } : request;

function withTimes(record, fields) {
  return { ...record, ...Object.fromEntries(fields.map((it) => [it, record[it] && Date.parse(record[it])])) };
}

/** The first `promised_kwh` before the departure is the promise, and the rest is spare. */
function divide({ schedule, promised_kwh: promised, departure }) {
  let owed = promised;
  return schedule.flatMap(({ power_kw: kw, ...period }) => {
    const [start, end] = [period.start, period.end].map(Date.parse);
    const inTime = Math.max(start, Math.min(end, departure ?? start));
    const offered = (kw * (inTime - start)) / HOUR_MS;
    const cut = owed < SLIVER_KWH ? start : offered - owed < SLIVER_KWH ? inTime : start + (owed / kw) * HOUR_MS;
    owed -= offered;
    const parts = [{ kind: "promised", start, end: cut, kw }, { kind: "spare", start: cut, end, kw }];
    return parts.filter((it) => it.end > it.start);
  });
}

/** The periods, with `isUndrawn` on what a resting car is only offered: all that is to come, or beyond its meter. */
export function asDrawn(car, now) {
  if (!car.state) return car.periods;
  let left = car.delivered_kwh ?? Infinity;
  return car.periods.flatMap((it) => {
    const latest = car.delivered_kwh === null && it.end > now ? it.start : Math.min(it.end, now);
    const cut = Math.max(it.start, Math.min(latest, it.start + (left / it.kw) * HOUR_MS));
    left -= energyOf([it]);
    return [{ ...it, end: cut }, { ...it, start: cut, isUndrawn: true }].filter((part) => part.end > part.start);
  });
}

export const lookOf = (period) => (period.isUndrawn ? "offered" : period.kind);

export const periodAt = ({ periods }, at) => periods.find((it) => it.start <= at && at < it.end);

export function energyOf(periods, since = -Infinity, until = Infinity) {
  const hours = ({ start, end }) => Math.max(0, Math.min(end, until) - Math.max(start, since)) / HOUR_MS;
  return periods.reduce((kwh, it) => kwh + it.kw * hours(it), 0);
}

export const ofKind = ({ periods }, kind) => periods.filter((it) => it.kind === kind);
