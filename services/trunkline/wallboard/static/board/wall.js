// The wall view. What does not fit on the screen is shown a page at a time.

import { find, setText } from "../common/dom.js";

const PAGE_MS = 8000;
// More than any screen has room for.
const MOST_ON_A_PAGE = 300;

export const isWall = () => location.hash === "#wall";

function chooseView() {
  document.documentElement.classList.toggle("wall", isWall());
  const link = isWall() ? { href: "#", text: "Usual view" } : { href: "#wall", text: "Wall view" };
  Object.assign(find("#wall"), link);
}
addEventListener("hashchange", chooseView);
chooseView();

export class Pager {
  #start = 0;
  #fitted = 0;
  #container;
  #label;

  /** @param {HTMLElement} container @param {HTMLElement} label @param {() => void} draw */
  constructor(container, label, draw) {
    this.#container = container;
    this.#label = label;
    setInterval(() => {
      this.#start = isWall() ? this.#start + this.#fitted : 0;
      draw();
    }, PAGE_MS);
    addEventListener("hashchange", draw);
    new ResizeObserver(() => requestAnimationFrame(draw)).observe(container);
  }

  /**
   * @template T
   * @param {T[]} items
   * @param {(page: T[]) => void} put Makes them the container's children.
   */
  fill(items, put) {
    if (!isWall() || this.#start >= items.length) this.#start = 0;
    put(isWall() ? items.slice(this.#start, this.#start + MOST_ON_A_PAGE) : items);
    const limit = isWall() ? this.#container.getBoundingClientRect().bottom + 1 : Number.POSITIVE_INFINITY;
    const children = [...this.#container.children];
    const fits = children.map((each, index) => !isWall() || !index || each.getBoundingClientRect().bottom <= limit);
    for (const [index, each] of children.entries()) each.classList.toggle("next-page", !fits[index]);
    this.#fitted = fits.filter(Boolean).length;
    const range = `${this.#start + 1}–${this.#start + this.#fitted} of ${items.length.toLocaleString()}`;
    setText(this.#label, this.#fitted < items.length ? range : "");
  }
}
