// Keeps the page in step with the service: when to read it, and what to show when that fails.

import { Failure, apiKey } from "./api.js";
import { address, choices, linkTo, listenTo, startAfresh } from "./choices.js";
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

async function refresh() {
  clearTimeout(timer);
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
  if (!document.hidden && byId("locked").hidden) refresh();
}

function draw() {
  if (!shown) return;
  const { stations, id, data } = shown;
  document.title = data ? `${id} · Ampgate` : "Ampgate";
  if (!stations.items.length && choices.stations.isAtStart) return drawEmpty();
  show("site");
  drawStations(stations, id);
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
}

function askForKey() {
  byId("key-refused").hidden = !apiKey.get();
  apiKey.forget();
  shown = null;
  document.title = "Ampgate";
  fill("trouble");
  fill("freshness");
  drawRequest(null);
  show("locked");
  byId("key").focus();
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
});
on("forget-key", "click", apiKey.forget);
on("find", "submit", () => location.assign(linkTo({ station: byId("find-id").value })));
listenTo(on, draw);
addEventListener("hashchange", ({ oldURL }) => {
  startAfresh(address(new URL(oldURL)));
  refresh();
});
addEventListener("resize", draw);
document.addEventListener("visibilitychange", refreshIfSeen);
refresh();
