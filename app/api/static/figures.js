// A request's energies and values, with enough decimals to show why it got less than it asked.

import { decimalsApart, fixed, upTo } from "./format.js";

const TO_THE_WATT_HOUR = 3;

/** Each is null if there is none. The room is given in full, since asking for a rounded one might not fit. */
export function energies({ energy_kwh: asked, promised_kwh: promised, max_energy_kwh: room, min_energy_kwh: least }) {
  const beside = (number, other, decimals = TO_THE_WATT_HOUR) =>
    number ? `${upTo(decimalsApart(number, other || 0, decimals))(number)} kWh` : null;
  return {
    asked: beside(asked, room ?? promised),
    promised: beside(promised, asked, promised < 1 || promised === asked ? TO_THE_WATT_HOUR : 1),
    room: beside(room),
    least: beside(least, room),
  };
}

/** What a car that needs all of its energy has neither had, nor is sure to get. */
export const lackOf = (car) => car.energy_kwh - Math.max(car.promised_kwh - car.shortfall_kwh, car.delivered_kwh ?? 0);

/** What a rejected request needed is rounded up, so that offering it would do. */
export function values(request) {
  const { value_per_kwh: each, threshold_value: needed } = request;
  const offered = request.value ?? each * request.energy_kwh;
  const least = Math.max(decimalsOf(offered), decimalsOf(needed));
  const decimals = needed > offered ? decimalsApart(offered, needed, least) : least;
  const price = (number) => number > 0 && fixed(decimals)(request.admitted ? number : roundedUp(number, decimals));
  return {
    offered: fixed(decimals)(offered),
    each: each !== null && valuesOfKwh(each, needed > offered ? needed / request.energy_kwh : each)[0],
    needed: price(needed),
    neededForRoom: price(request.max_energy_value),
  };
}

/** Two values of a kWh, which look different if they are. */
export function valuesOfKwh(one, other) {
  return [one, other].map(fixed(decimalsApart(one, other, Math.max(decimalsOf(one), decimalsOf(other)))));
}

/** Two, or for a very small number as many as show two digits of it. */
const decimalsOf = (number) => (number > 0 && number < 0.01 ? Math.min(12, 1 - Math.floor(Math.log10(number))) : 2);

function roundedUp(number, decimals) {
  const nearest = Number(number.toFixed(decimals));
  return nearest < number ? nearest + 10 ** -decimals : nearest;
}
