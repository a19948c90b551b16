// What the operator has chosen to see. The address holds what is worth a link: a station, a circuit and a request.

import { byId } from "./dom.js";
import { Pager } from "./pager.js";

export const choices = {
  hours: Number(byId("spans").firstElementChild.value),
  search: {},
  stations: new Pager("stations-pager", 20),
  cars: new Pager("cars-pager", 15),
  circuits: new Pager("circuits-pager", 6),
  requests: new Pager("requests-pager", 10),
};

export const address = (url = location) => Object.fromEntries(new URLSearchParams(url.hash.slice(1)));

export const linkTo = (parts) => `#${new URLSearchParams(Object.entries(parts).filter(([, value]) => value))}`;

/** It opens over the station and circuit that are shown. */
export const linkToRequest = (id) => linkTo({ ...address(), request: id });

/** Another station or circuit has other lists, which start from their first pages. */
export function startAfresh(before) {
  const differs = (part) => before[part] !== address()[part];
  if (differs("station")) choices.requests.rewind();
  if (differs("station") || differs("circuit")) for (const pager of [choices.cars, choices.circuits]) pager.rewind();
}

export function listenTo(on, redraw) {
  const turn = (pager) => (event) => pager.turn(Number(event.target.value ?? 0));
  for (const pager of [choices.stations, choices.circuits, choices.requests]) on(pager.id, "click", turn(pager));
  on(choices.cars.id, "click", turn(choices.cars), redraw); // every car has been read already
  on("spans", "click", chooseSpan);
  on("search", "submit", chooseSearch);
  byId("search").oninput = ({ target }) => isComplete(target) && byId("search").requestSubmit();
  byId("circuit").onchange = ({ target }) => location.assign(linkTo({ ...address(), circuit: target.value }));
  byId("request").onclose = () => address().request && !byId("site").hidden && location.assign(linkToRequest(null));
  byId("request").onclick = ({ target, offsetX }) => target.open && offsetX < 0 && target.close();
}

function chooseSpan({ target }) {
  choices.hours = Number(target.value ?? choices.hours);
  for (const it of byId("spans").children) it.setAttribute("aria-pressed", Number(it.value) === choices.hours);
}

/** Text waits for Enter, unless it was cleared. A date may be half typed. */
const isComplete = (field) => (field.type === "search" ? !field.value : field.form.checkValidity());

function chooseSearch() {
  choices.search = Object.fromEntries(new FormData(byId("search")));
  choices.requests.rewind();
}
