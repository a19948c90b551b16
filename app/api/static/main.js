// Keeps the page in step with the service: what is selected, when to read it, and what to show when that fails.

import { Failure, apiKey, readClock, readStation, readStations } from "./api.js";
import { byId, fill, html } from "./dom.js";
import { POLICIES, amount } from "./format.js";
import { drawStation } from "./station.js";

const REFRESH_SECONDS = 5;
const FIRST_STATION = { capacity_kw: 50, min_value_per_kwh: 0.15, max_value_per_kwh: 0.75 };

let cursors = []; // of the pages of stations after the first, up to the one shown
let hours = Number(byId("spans").firstElementChild.value);
let shown = null;
let timer = null;
let turns = 0;

async function refresh() {
  clearTimeout(timer);
  const turn = ++turns;
  const result = await read().catch((error) => error);
  if (turn !== turns) return; // something else was chosen meanwhile
  if (result.status === 401) return askForKey();
  timer = setTimeout(refreshIfSeen, 1000 * Math.max(REFRESH_SECONDS, result.retrySeconds ?? 0));
  if (result instanceof Failure) return showFailure(result);
  if (result instanceof Error) throw result;
  shown = result;
  showHealth(result.clock);
  draw();
}

function refreshIfSeen() {
  if (!document.hidden && byId("locked").hidden) refresh();
}

async function read() {
  const clock = await readClock();
  const page = await readStations(cursors.at(-1));
  const id = new URLSearchParams(location.hash.slice(1)).get("station") || page.items[0]?.id;
  return { clock, page, id, data: id && (await readStation(id, Date.parse(clock.now), hours)) };
}

function draw() {
  if (!shown) return;
  const { page, id, data } = shown;
  document.title = data ? `${id} · Ampgate` : "Ampgate";
  if (!page.items.length) return drawEmpty();
  show("site");
  drawStations(page, id);
  byId("station").hidden = !data;
  byId("missing").hidden = Boolean(data);
  if (data) drawStation(data);
  else fill("missing", html("p", { class: "nothing" }, `There is no station “${id}”.`));
}

function show(screen) {
  for (const id of ["locked", "empty", "site"]) byId(id).hidden = id !== screen;
  byId("forget-key").hidden = !apiKey.get();
}

const linkTo = (id) => `#${new URLSearchParams({ station: id })}`;

function drawStations(page, selected) {
  const entry = ({ id, capacity_kw, policy }) => {
    const summary = html("small", {}, `${amount(capacity_kw)} kW · ${POLICIES[policy]}`);
    const attributes = { href: linkTo(id), title: id, "aria-current": id === selected && "page" };
    return html("li", {}, html("a", attributes, html("bdi", {}, id), summary));
  };
  if (fill("stations", page.items.map(entry))) centreSelected(byId("stations"));
  byId("pager").hidden = byId("find").hidden = !cursors.length && !page.next_cursor;
  byId("previous").disabled = !cursors.length;
  byId("next").disabled = !page.next_cursor;
}

/** On a narrow screen the list is one row that scrolls. */
function centreSelected(list) {
  const link = list.querySelector("[aria-current]");
  list.scrollLeft = link ? link.offsetLeft - list.offsetLeft - (list.clientWidth - link.offsetWidth) / 2 : 0;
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
  show("locked");
  byId("key").focus();
}

/** Let an event change what is to be read, and read it at once. */
function on(id, type, change) {
  byId(id).addEventListener(type, (event) => {
    event.preventDefault();
    change(event);
    refresh();
  });
}

on("locked", "submit", () => {
  apiKey.set(byId("key").value.trim());
  byId("locked").reset();
});
on("forget-key", "click", apiKey.forget);
on("find", "submit", () => location.assign(linkTo(byId("find-id").value)));
on("previous", "click", () => cursors.pop());
// A second click before the page has turned must not stack the same cursor twice.
on("next", "click", () => (cursors = [...new Set([...cursors, shown.page.next_cursor])]));
on("spans", "click", ({ target }) => {
  hours = Number(target.value ?? hours);
  for (const button of byId("spans").children) button.setAttribute("aria-pressed", Number(button.value) === hours);
});
addEventListener("hashchange", refresh);
addEventListener("resize", draw);
document.addEventListener("visibilitychange", refreshIfSeen);
refresh();
