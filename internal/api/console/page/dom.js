// The only ways in which the page makes elements. Strings become text, never markup.

const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.filter(Boolean));
  return node;
}

/** An attribute whose value is a function listens for the event of that name. */
export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) => fill(document.createElementNS(SVG, tag), attributes, children);
export const icon = (name) => svg("svg", { class: "icon", "aria-hidden": "true" }, svg("use", { href: `#i-${name}` }));

/** Leaves equal text alone, which a screen reader would otherwise read out again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/**
 * Returns a function that keeps one child of parent for each item. make(item) returns
 * {node, update, close}, the last two optional. An item keeps its node for as long as it
 * keeps its key, and with it the keyboard's focus or a playing video.
 */
export function keyedList(parent, keyOf, make) {
  let views = new Map();
  return (items) => {
    const wanted = new Map(items.map((item) => [keyOf(item), item]));
    for (const [key, view] of views) {
      if (wanted.has(key)) continue;
      view.close?.();
      view.node.remove();
    }
    const next = new Map();
    for (const [key, item] of wanted) {
      const view = views.get(key) ?? make(item);
      const occupant = parent.children[next.size];
      if (occupant !== view.node) parent.insertBefore(view.node, occupant ?? null);
      view.update?.(item);
      next.set(key, view);
    }
    views = next;
  };
}

/** A keyedList whose nodes are built afresh whenever their item differs. */
export const plainList = (parent, build) => keyedList(parent, JSON.stringify, (item) => ({ node: build(item) }));
