// What the operator has chosen to see. The address holds all of it but the pages of lists.

import { byId } from "./dom.js";
import { Pager } from "./pager.js";

const FIELDS = [...byId("search").elements].filter((it) => it.name);
const SPANS = [...byId("spans").children];

export const choices = {
  hours: null,
  search: {},
  stations: new Pager("stations-pager", 20),
  cars: new Pager("cars-pager", 15),
  circuits: new Pager("circuits-pager", 6),
  requests: new Pager("requests-pager", 10),
  days: new Pager("days-pager", 7),
};

export const address = (url = location) => Object.fromEntries(new URLSearchParams(url.hash.slice(1)));

export const linkTo = (parts) => `#${new URLSearchParams(Object.entries(parts).filter(([, value]) => value))}`;

/** It opens over the station and circuit that are shown. */
export const linkToRequest = (id) => linkTo({ ...address(), request: id });

/** The search and the time span go along. */
export const linkToStation = (id, request) => linkTo({ ...address(), station: id, circuit: null, request });

/** Take up the address. Another station, circuit or search has other lists, which start from their first pages. */
export function followAddress(before = {}) {
  const wanted = address();
  const differs = (part) => before[part] !== wanted[part];
  if (differs("station")) for (const pager of [choices.requests, choices.days]) pager.rewind();
  if (differs("station") || differs("circuit")) for (const pager of [choices.cars, choices.circuits]) pager.rewind();
  if (FIELDS.some((it) => differs(it.name))) fillSearch(wanted);
  setSpan(wanted.hours);
}

export function listenTo(on, redraw) {
  const turn = (pager) => (event) => pager.turn(Number(event.target.value ?? 0));
  for (const pager of [choices.stations, choices.circuits, choices.requests]) on(pager.id, "click", turn(pager));
  for (const pager of [choices.cars, choices.days]) on(pager.id, "click", turn(pager), redraw); // all have been read
  on("spans", "click", chooseSpan);
  on("search", "submit", chooseSearch);
  byId("search").oninput = ({ target }) => isComplete(target) && byId("search").requestSubmit();
  byId("circuit").onchange = ({ target }) => location.assign(linkTo({ ...address(), circuit: target.value }));
  byId("request").onclose = () => address().request && !byId("site").hidden && location.assign(linkToRequest(null));
  byId("request").onclick = ({ target, offsetX }) => target.open && offsetX < 0 && target.close();
}

/** The page has taken up the choice already, so the address changes with no `hashchange`. */
function remember(parts) {
  const link = linkTo({ ...address(), ...parts });
  if (link !== location.hash) history.pushState(null, "", new URL(link, location.href));
}

function chooseSpan({ target }) {
  if (!SPANS.includes(target)) return;
  setSpan(target.value);
  remember({ hours: target !== SPANS[0] && target.value });
}

function setSpan(hours) {
  const chosen = SPANS.find((it) => it.value === hours) ?? SPANS[0];
  choices.hours = Number(chosen.value);
  for (const it of SPANS) it.setAttribute("aria-pressed", it === chosen);
}

/** Text waits for Enter, unless it was cleared. A date may be half typed. */
const isComplete = (field) => (field.type === "search" ? !field.value : field.form.checkValidity());

function chooseSearch() {
  takeSearch();
  remember(choices.search);
}

/** Anyone can write an address, so a value that its field would not take is left out. */
function fillSearch(wanted) {
  for (const field of FIELDS) {
    if (field.type === "checkbox") field.checked = Boolean(wanted[field.name]);
    else field.value = wanted[field.name] ?? "";
    if (field.type !== "checkbox" && !(field.value && field.checkValidity())) field.value = "";
  }
  takeSearch();
}

function takeSearch() {
  const form = new FormData(byId("search"));
  choices.search = Object.fromEntries(FIELDS.map(({ name }) => [name, form.get(name) ?? ""]));
  choices.requests.rewind();
}
