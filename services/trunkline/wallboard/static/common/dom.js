// Builds and updates a page. Whatever is given as a child is text, and never markup.

/** @typedef {Node | string | number | false | null | undefined} Child */
/** @typedef {Record<string, string | number | ((event: any) => unknown)>} Attributes */

/** @type {WeakMap<Element, {key: string, update: (item: any) => void}>} */
const rows = new WeakMap();

// The second click of a double click would land on whatever has taken the first one's place.
document.addEventListener(
  "click",
  (event) => {
    const target = event.target instanceof Element && event.target.closest("button, a");
    if (event.detail < 2 || !target || target.hasAttribute("data-repeats")) return;
    event.preventDefault();
    event.stopPropagation();
  },
  true,
);
document.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());

/**
 * @template {Element} T
 * @param {T} node
 * @param {string[]} classes
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function filled(node, classes, attributes, children) {
  if (classes.length) node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, String(value));
  }
  for (const child of children) if (child || child === 0) node.append(child instanceof Node ? child : String(child));
  return node;
}

/** @param {string} description A tag and its classes, like "p.note". @param {Attributes} attributes @param {...Child} children */
export function el(description, attributes = {}, ...children) {
  const [tag, ...classes] = description.split(".");
  return filled(document.createElement(tag), classes, attributes, children);
}

/** @param {string} description @param {Attributes} attributes @param {...Child} children */
export function shape(description, attributes = {}, ...children) {
  const [tag, ...classes] = description.split(".");
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, attributes, children);
}

/** @param {Attributes} attributes */
export const input = (attributes) => filled(document.createElement("input"), [], attributes, []);

/** @param {Child} label @param {() => unknown} onclick @param {string} kind */
export const button = (label, onclick, kind = "") =>
  el(kind ? `button.${kind}` : "button", { type: "button", onclick }, label);

/**
 * @template {Element} [T=HTMLElement]
 * @param {string} selector
 * @param {new () => T} [kind]
 * @returns {T}
 */
export function find(selector, kind) {
  const found = document.querySelector(selector);
  if (!(found instanceof (kind ?? HTMLElement))) throw new Error(`the page lacks ${selector}`);
  return /** @type {T} */ (found);
}

/** @param {Node} node @param {string | number} text */
export function setText(node, text) {
  if (node.textContent !== String(text)) node.textContent = String(text);
}

/** @param {HTMLElement} node @param {unknown} isShown */
export function show(node, isShown) {
  if (!isShown && node.contains(document.activeElement)) focusAround(node.parentElement);
  node.hidden = !isShown;
}

/**
 * Never a button, which the next key would press unseen.
 * @param {Element | null} node
 */
function focusAround(node) {
  const home = node?.closest("section, article, dialog");
  if (!(home instanceof HTMLElement)) return;
  home.tabIndex = -1;
  home.focus({ preventScroll: true });
}

/**
 * Makes a container's children match the items. A node outlives an update, and so does its focus.
 * @template T
 * @param {Element} container
 * @param {T[]} items
 * @param {(item: T) => string} keyOf
 * @param {(item: T) => Element | [Element, (item: T) => void]} create Returns the node, and perhaps what updates it.
 */
export function sync(container, items, keyOf, create) {
  const focused = container.contains(document.activeElement) ? document.activeElement : null;
  const old = new Map([...container.children].map((node) => [rows.get(node)?.key, node]));
  const wanted = new Map(items.map((item) => [keyOf(item), item]));
  for (const [key, node] of old) if (key === undefined || !wanted.has(key)) node.remove();
  [...wanted].forEach(([key, item], index) => {
    let node = old.get(key);
    if (!node) {
      const made = create(item);
      node = Array.isArray(made) ? made[0] : made;
      rows.set(node, { key, update: Array.isArray(made) ? made[1] : () => {} });
    }
    rows.get(node)?.update(item);
    if (container.children[index] !== node) container.insertBefore(node, container.children[index] ?? null);
  });
  if (!(focused instanceof HTMLElement) || focused === document.activeElement) return;
  focused.isConnected ? focused.focus({ preventScroll: true }) : focusAround(container);
}

/**
 * Shows these buttons. Each is deaf while what it began is in progress.
 * @param {Element} container
 * @param {(Choice | false | undefined | null | "")[]} choices
 */
export function offer(container, choices) {
  const offered = /** @type {Choice[]} */ (choices.filter(Boolean));
  sync(container, offered, (each) => each.slot ?? each.label, choiceButton);
}

/** @param {Choice} choice @returns {[Element, (latest: Choice) => void]} */
function choiceButton(choice) {
  const node = button("", async () => {
    if (node.ariaBusy) return;
    node.ariaBusy = "true";
    try {
      await choice.run();
    } finally {
      node.ariaBusy = null;
    }
  });
  return [
    node,
    (latest) => {
      choice = latest;
      setText(node, latest.label);
      node.className = latest.kind ?? "";
      node.ariaPressed = latest.pressed === undefined ? null : String(latest.pressed);
      node.ariaKeyShortcuts = latest.key ? `Alt+${latest.key}` : null;
      node.title = node.ariaKeyShortcuts ?? "";
    },
  ];
}

/** @param {string} text */
export const sentence = (text) => text && `${text[0].toUpperCase()}${text.slice(1)}${text.endsWith(".") ? "" : "."}`;

/**
 * Shows a failure in `place`, and then returns nothing.
 * @template T
 * @param {Node} place
 * @param {() => Promise<T>} action
 */
export async function attempt(place, action) {
  setText(place, "");
  try {
    return await action();
  } catch (error) {
    setText(place, sentence(/** @type {Error} */ (error).message));
    return undefined;
  }
}

/** @param {string} id Of a dialog whose `.close` button closes it. */
export function dialog(id) {
  const node = find(`#${id}`, HTMLDialogElement);
  node.querySelector(".close")?.addEventListener("click", () => node.close());
  return node;
}
