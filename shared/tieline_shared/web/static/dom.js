// Builds elements. Strings become text nodes, so a name is never read as markup.

const present = (value) => value !== null && value !== undefined && value !== false;

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.replace(/^on/, ""), value);
    else if (present(value)) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, children);
}

/** Replace a node's children. Lists are flattened; null and false are left out. */
export function fill(node, ...children) {
  node.replaceChildren();
  for (const child of children.flat(Infinity)) if (present(child)) node.append(child);
  return node;
}

/** Like `fill`, but keyboard focus returns to the element with the same `data-key`. */
export function refill(node, ...children) {
  const key = node.contains(document.activeElement) && document.activeElement.dataset.key;
  fill(node, children);
  if (key) node.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

export const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

export const card = (title, ...children) =>
  html("section", { class: "card", "aria-label": title }, html("h3", {}, title), children);

export const note = (...children) => html("p", { class: "note" }, children);

export const button = (label, onclick, attributes = {}) =>
  html("button", { type: "button", "data-key": label, onclick, ...attributes }, label);

const ruler = new OffscreenCanvas(1, 1).getContext("2d");

/** The width of the longest line, in the page's bold font. */
export function textWidth(lines, size) {
  ruler.font = `700 ${size}px ${getComputedStyle(document.body).fontFamily}`;
  return Math.max(...lines.map((line) => ruler.measureText(line).width));
}
