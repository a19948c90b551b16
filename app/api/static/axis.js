// Where a time axis has its labels.

import { HOUR_MS, QUARTER_HOUR_MS } from "./format.js";

const LABEL_WIDTH = 58;

/** Round local hours, as many as fit. They are found by asking the zone, so they stay right when its clocks change. */
export function timeTicks({ start, end }, width, local) {
  const hourWidth = (width / (end - start)) * HOUR_MS;
  const every = [1, 2, 3, 6, 12].find((hours) => hours * hourWidth >= LABEL_WIDTH) ?? 24;
  const ticks = [];
  for (let at = Math.ceil(start / QUARTER_HOUR_MS) * QUARTER_HOUR_MS; at < end; at += QUARTER_HOUR_MS) {
    const [hour, minute] = local.time(at).split(":").map(Number);
    if (minute || hour % every) continue;
    ticks.push({ at, isDay: hour === 0, text: hour === 0 ? local.day(at) : local.time(at) });
    at += (Math.max(1, every - 2) - 1) * HOUR_MS; // the next cannot come sooner
  }
  const stride = Math.ceil(LABEL_WIDTH / (every * hourWidth));
  return ticks.filter((_, index) => index % stride === 0);
}

/** A plot's marks, with the axis behind them, and a line at `now` in front if that is within the span. */
export function onTimeAxis(plot, span, { now, local }, marks) {
  const axis = timeTicks(span, plot.right - plot.left, local).map(({ at, isDay, text }) => [
    isDay && plot.upright(plot.x(at), "grid"),
    plot.label(plot.x(at), text, isDay && "strong"),
  ]);
  return [axis, marks, span.start <= now && now <= span.end && plot.flag(plot.x(now), "Now")];
}
