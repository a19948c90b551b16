// Keeps the page in step with the service: when to read it, and what to show when that fails.

import { Failure, apiKey } from "./api.js";
import { address, choices, followAddress, linkTo, linkToStation, listenTo } from "./choices.js";
import { byId, fill, html, nothing, verbatim } from "./dom.js";
import { read } from "./reading.js";
import { drawRequest } from "./request.js";
import { drawStation } from "./station.js";
import { drawStations } from "./stations.js";

const REFRESH_SECONDS = 5;
const REST_FACTOR = 8; // after a slow reading, so that an open tab takes little of a busy service's time
const LONGEST_REST_SECONDS = 60;
const FIRST_STATION = { capacity_kw: 50, min_value_per_kwh: 0.15, max_value_per_kwh: 0.75 };

let shown = null;
let timer = null;
let turns = 0;
let isWaitingForKey = false;

async function refresh() {
  clearTimeout(timer);
  isWaitingForKey = false;
  const [turn, began] = [++turns, performance.now()];
  const result = await read().catch((error) => error);
  if (turn !== turns) return; // something else was chosen meanwhile
  if (result.status === 401) return askForKey();
  const rest = Math.min(LONGEST_REST_SECONDS, (REST_FACTOR * (performance.now() - began)) / 1000);
  timer = setTimeout(refreshIfSeen, 1000 * Math.max(REFRESH_SECONDS, rest, result.retrySeconds ?? 0));
  if (result instanceof Failure) return showFailure(result);
  if (result instanceof Error) throw result;
  shown = result;
  if (shown.id && !address().station) history.replaceState(null, "", linkTo({ ...address(), station: shown.id }));
  showHealth(result.clock);
  draw();
}

function refreshIfSeen() {
  if (!document.hidden && !isWaitingForKey) refresh();
}

function draw() {
  if (!shown) return;
  const { fleet, id, data } = shown;
  document.title = data ? `${id} · Ampgate` : "Ampgate";
  if (!fleet.stations.length && choices.stations.isAtStart) return drawEmpty();
  show("site");
  drawStations(fleet, id);
  byId("station").hidden = !data;
  byId("missing").hidden = Boolean(data);
  if (data) drawStation(data);
  else fill("missing", nothing("There is no station “", verbatim(id), "”."));
  drawRequest(data);
}

function show(screen) {
  for (const id of ["locked", "empty", "site"]) byId(id).hidden = id !== screen;
  byId("forget-key").hidden = !apiKey.get();
}

function drawEmpty() {
  const lines = [
    `curl -X PUT '${new URL("stations/depot", document.baseURI)}'`,
    apiKey.get() && '-H "Authorization: Bearer $AMPGATE_API_KEY"',
    "-H 'Content-Type: application/json'",
    `-d '${JSON.stringify(FIRST_STATION)}'`,
  ];
  fill("first-station", lines.filter(Boolean).join(" \\\n  "));
  byId("key-limits").hidden = !apiKey.get();
  show("empty");
}

function showHealth(clock) {
  fill("trouble");
  fill("freshness", html("span", { class: "pulse" }, clock.manual ? "Manual clock" : "Live"));
}

function showFailure(failure) {
  const stale = shown ? " What you see is from the last reading." : "";
  fill("trouble", `Cannot read the service: ${failure.message}. Trying again.${stale}`);
  fill("freshness", html("span", { class: "pulse stale" }, "Not updating"));
  byId("forget-key").hidden = !apiKey.get();
}

function askForKey() {
  byId("key-refused").hidden = !apiKey.get();
  isWaitingForKey = true;
  forgetKey();
  fill("trouble");
  fill("freshness");
  show("locked");
  byId("key").focus();
}

/** What the key let us read goes with it, even if the service cannot be reached. */
function forgetKey() {
  apiKey.forget();
  shown = null;
  for (const pager of [choices.stations, choices.requests]) pager.rewind();
  document.title = "Ampgate";
  drawRequest(null);
  show(null);
}

/** Let an event change what is to be shown, and by default read that at once. */
function on(id, type, change, then = refresh) {
  byId(id).addEventListener(type, (event) => {
    event.preventDefault();
    change(event);
    then();
  });
}

on("locked", "submit", () => {
  apiKey.set(byId("key").value.trim());
  byId("locked").reset();
  byId("key-refused").hidden = true;
});
on("forget-key", "click", forgetKey);
on("find", "submit", () => location.assign(linkToStation(byId("find-id").value)));
listenTo(on, draw);
addEventListener("hashchange", ({ oldURL }) => {
  followAddress(address(new URL(oldURL)));
  refresh();
});
addEventListener("resize", draw);
document.addEventListener("visibilitychange", refreshIfSeen);
followAddress();
refresh();
