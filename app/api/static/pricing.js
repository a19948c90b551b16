// How a station sets its prices: α within the interval that φ allows, and what that guarantees.

import { byId, fact, fill, html, svg } from "./dom.js";
import { decimal, percent, plural, sum } from "./format.js";
import { scale } from "./plot.js";

const GAUGE = { height: 62, middle: 32, margin: 20 };

const CONDITIONS =
  "The worst case is proven only for small requests inside the value range, at a steady α, where no car’s own " +
  "power limit binds.";

export function drawPricing({ station, days }) {
  const { guarantee, policy } = station;
  const usesAlpha = policy !== "first_come" && !station.has_forecast;
  const lately = `last ${plural(days.length, "day")}`;
  const requests = (field) => sum(days, field) > 0 && plural(sum(days, field), "request");
  const facts = [
    fact("Value range of a kWh", valueRange(station)),
    usesAlpha && fact("Steepness that learning may choose", interval(guarantee)),
    fact("Share of the best possible, at worst", worstShare(guarantee.competitive_ratio)),
    policy === "threshold" && fact("The same, whatever is learned", worstShare(guarantee.worst_competitive_ratio)),
    fact(`Forecast overruled, ${lately}`, requests("guard_overruled")),
    fact(`Outside the value range, ${lately}`, requests("outside_value_range")),
  ];
  const note = guarantee.competitive_ratio ? CONDITIONS : `No worst case is proven for a station with ${unproven(station)}.`;
  fill(
    "pricing",
    html("p", {}, explain(station)),
    usesAlpha && gauge(station, days, byId("pricing").clientWidth),
    html("dl", { class: "facts" }, facts),
    html("p", { class: "note" }, note),
  );
}

const unproven = ({ circuits, tariff }) => (circuits.length ? "circuits" : tariff ? "a tariff" : "a site meter");

/** Rounded down, because it is a guarantee. */
function worstShare(ratio) {
  if (ratio === null) return null;
  return ratio > 100 ? "under 1%" : `at least ${percent(Math.floor(100 / ratio) / 100)}`;
}

const valueRange = ({ min_value_per_kwh: low, max_value_per_kwh: high }) =>
  low === high ? decimal(low) : `${decimal(low)} to ${decimal(high)}`;

function explain(station) {
  if (station.policy === "first_come") return "Every request that fits is admitted, whatever its value.";
  if (station.has_forecast) return "Prices follow a forecast of demand, unless following it is too risky.";
  if (station.min_value_per_kwh === station.max_value_per_kwh) return "All kWh are worth the same: the price is flat.";
  const rise = "Prices rise as the site fills, to keep room for more valuable requests.";
  if (station.policy === "forecast") return `There is no forecast until a day has been learned. ${rise}`;
  return `${rise} Their steepness, α, is ${station.learner === "off" ? "fixed" : "learned each night"}.`;
}

function interval({ alpha_min: low, alpha_max: high }) {
  if (high === null) return low ? `${decimal(low)} and up` : "any above 0";
  if (low === high) return `only ${decimal(low)}`;
  return low ? `${decimal(low)} to ${decimal(high)}` : `up to ${decimal(high)}`;
}

/** The interval as a band, with an arrow if it has no upper end. Small dots are the α of earlier days. */
function gauge({ guarantee, current_alpha: alpha }, days, width) {
  const { height, middle, margin } = GAUGE;
  const isOpen = guarantee.alpha_max === null;
  const [low, high] = [guarantee.alpha_min, guarantee.alpha_max ?? 1.5 * Math.max(2, alpha)];
  const x = high > low ? scale(low, high, margin, width - margin) : () => width / 2;
  const earlier = [...new Set(days.map((day) => day.alpha))].filter((it) => low <= it && it <= high);
  const text = (at, y, words, className) => svg("text", { x: at, y, class: className, "text-anchor": "middle" }, words);
  const label = `α = ${decimal(alpha)}`;
  return svg(
    "svg",
    { class: "gauge", width, height, role: "img", "aria-label": `${label}; allowed: ${interval(guarantee)}` },
    svg("path", { class: "grid", d: `M0,${middle}H${width}` }),
    svg("path", { class: "band", d: `M${x(low)},${middle}H${x(high)}` }),
    isOpen && svg("path", { class: "arrow", d: `M${x(high)},${middle - 11}l16,11l-16,11z` }),
    earlier.map((it) => svg("circle", { class: "earlier", cx: x(it), cy: middle, r: 2.5 })),
    svg("circle", { class: "current", cx: x(alpha), cy: middle, r: 8 }),
    text(Math.max(32, Math.min(x(alpha), width - 32)), 14, label, "value"),
    text(x(low), height - 4, decimal(low)),
    high > low && text(x(high), height - 4, isOpen ? "∞" : decimal(high)),
  );
}
