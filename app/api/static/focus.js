// Keeps the keyboard's place while parts of the page are replaced. A link is known by its `data-key`.

const controlsIn = (element) => [...element.querySelectorAll("a, button:enabled")];

const twinsOf = (key, controls) => controls.filter((it) => it.dataset.key === key);

/** Where the focus is, in terms that outlast its element. A car can be linked twice, so `twin` says which link. */
export function placeOfFocus(container = document.activeElement.closest("[id]")) {
  const [focused, controls] = [document.activeElement, container ? controlsIn(container) : []];
  if (!controls.includes(focused)) return null;
  const { key } = focused.dataset;
  return { container, key, twin: twinsOf(key, controls).indexOf(focused), index: controls.indexOf(focused) };
}

/** If the control has gone, its nearest neighbour takes the focus, or else what held them. */
export function returnFocus(place) {
  if (!place) return;
  const { container, key, twin, index } = place;
  const controls = controlsIn(container);
  const twins = twinsOf(key, controls);
  const control = twins[twin] ?? twins[0] ?? controls[index] ?? controls.at(-1);
  if (!control) container.tabIndex = -1;
  (control ?? container).focus({ preventScroll: true });
}

export function keepingFocus(container, change) {
  const place = placeOfFocus(container);
  change();
  returnFocus(place);
}
