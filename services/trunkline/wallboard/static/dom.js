// Builds and updates the page. Whatever is given as a child is text, and never markup.

const SVG_TAGS = new Set(["svg", "g", "line", "path", "rect", "text", "title"]);

export function el(description, attributes = {}, ...children) {
  const [tag, ...classes] = description.split(".");
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  if (classes.length) node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

export const button = (label, onclick, kind = "") =>
  el(kind ? `button.${kind}` : "button", { type: "button", onclick }, label);

export function setText(node, text) {
  if (node.textContent !== String(text)) node.textContent = text;
}

// Makes a container's children match the items. A node outlives an update, and so do a click on
// it and its focus. `create(item)` returns the node, with an `update(item)` method.
export function sync(container, items, keyOf, create) {
  const old = new Map([...container.children].map((node) => [node.key, node]));
  const keys = new Set(items.map(keyOf));
  for (const [key, node] of old) if (!keys.has(key)) node.remove();
  items.forEach((item, index) => {
    const node = old.get(keyOf(item)) ?? Object.assign(create(item), { key: keyOf(item) });
    node.update?.(item);
    if (container.children[index] !== node) container.insertBefore(node, container.children[index]);
  });
}

// The one dialog, for an agent, a "why" or a timeline.
export const panel = {
  node: document.querySelector("#panel"),
  open(title, ...content) {
    this.node.querySelector("h2").textContent = title;
    this.fail("");
    const holder = el("div", {}, ...content);
    this.node.querySelector(".content").replaceChildren(holder);
    if (!this.node.open) this.node.showModal();
    return holder;
  },
  shows(holder) {
    return this.node.open && holder.isConnected;
  },
  fail(text) {
    setText(this.node.querySelector(".error"), text);
  },
};
panel.node.querySelector(".close").addEventListener("click", () => panel.node.close());
