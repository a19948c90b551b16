// Builds elements. A string is always appended as text, never parsed as markup.

import { keepingFocus } from "./focus.js";

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Users' text, isolated so that its direction cannot turn the words around it. */
export const verbatim = (text) => html("bdi", {}, text);

export const badge = (kind, text) => html("span", { class: `badge ${kind}` }, text);

export const nothing = (...reason) => html("p", { class: "nothing" }, html("span", {}, reason));

/** An entry of a description list. With no value, there is none. */
export const fact = (name, value) => value && html("div", {}, html("dt", {}, name), html("dd", {}, value));

export function figure(name, value, unit, context) {
  const number = html("dd", { class: "number" }, value, unit && html("small", {}, ` ${unit}`));
  return html("div", {}, html("dt", {}, name), number, context && html("dd", {}, context));
}

export const joined = (parts, separator = " · ") => parts.filter(Boolean).flatMap((it) => [separator, it]).slice(1);

/** Replace an element's children, and say whether they changed. The focus stays where it was. */
export function fill(id, ...children) {
  const element = byId(id);
  const fresh = build(element.cloneNode(), {}, children);
  if (fresh.isEqualNode(element)) return false;
  keepingFocus(element, () => element.replaceChildren(...fresh.childNodes));
  return true;
}

/** Attributes and children that are false, null or undefined are left out, so that callers can write conditions. */
function build(element, attributes, children) {
  const isPresent = (value) => value !== false && value != null;
  for (const [name, value] of Object.entries(attributes)) {
    if (isPresent(value)) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter(isPresent));
  return element;
}
