// A list's current page, and the buttons that turn it.

import { byId } from "./dom.js";
import { count } from "./format.js";

export class Pager {
  #trail = []; // where each page after the first begins, up to the one shown: a cursor, or an index
  #next = null;

  constructor(id, size) {
    Object.assign(this, { id, size });
  }

  get isAtStart() {
    return !this.#trail.length;
  }

  /** For a list that the service pages. */
  get query() {
    return { limit: this.size, cursor: this.#trail.at(-1) };
  }

  rewind() {
    [this.#trail, this.#next] = [[], null];
  }

  turn(direction) {
    if (direction < 0) this.#trail.pop();
    if (direction > 0 && this.#next) this.#trail.push(this.#next);
    if (direction) this.#next = null; // a second click before the page has turned must not count it twice
  }

  /** For a list that is all here. It goes back if the list has shrunk. */
  pageOf(items) {
    while (this.#trail.at(-1) >= items.length) this.#trail.pop();
    const start = this.#trail.at(-1) ?? 0;
    const end = Math.min(start + this.size, items.length);
    this.draw(end < items.length && end, `${count(start + 1)}–${count(end)} of ${count(items.length)}`);
    return items.slice(start, end);
  }

  draw(next, position = `Page ${this.#trail.length + 1}`) {
    const [back, label, onward] = byId(this.id).children;
    this.#next = next;
    byId(this.id).hidden = this.isAtStart && !next;
    const focused = document.activeElement;
    [back.disabled, label.textContent, onward.disabled] = [this.isAtStart, position, !next];
    if (focused === back && back.disabled) onward.focus({ preventScroll: true });
    if (focused === onward && onward.disabled) back.focus({ preventScroll: true });
  }
}
