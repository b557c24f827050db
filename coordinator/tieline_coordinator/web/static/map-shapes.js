// Boxes, lines and text on the map. A box is its centre, its width and its height.
import { svg } from "./dom.js";

export const between = (a, b, share) => ({
  x: a.x + (b.x - a.x) * share,
  y: a.y + (b.y - a.y) * share,
});

export const overlap = (a, b) =>
  2 * Math.abs(a.x - b.x) < a.width + b.width + 4 &&
  2 * Math.abs(a.y - b.y) < a.height + b.height + 4;

/** Where the line from a box's centre to a point leaves the box. */
export function rim(box, to) {
  const shares = [box.width / Math.abs(to.x - box.x), box.height / Math.abs(to.y - box.y)];
  return between(box, to, Math.min(...shares) / 2);
}

export function crosses({ start, end }, box) {
  const [dx, dy] = [end.x - start.x, end.y - start.y];
  const bounds = { ...between(start, end, 0.5), width: Math.abs(dx), height: Math.abs(dy) };
  const aside = Math.abs((box.x - start.x) * dy - (box.y - start.y) * dx);
  return overlap(bounds, box) && 2 * aside < box.width * bounds.height + box.height * bounds.width;
}

/** A rectangle with lines of text in its middle, `step` apart. */
export const textBox = ({ x, y, width, height }, lines, step) => [
  svg("rect", { x: x - width / 2, y: y - height / 2, width, height, rx: 4 }),
  lines.map((line, i) => svg("text", { x, y: y + (i - (lines.length - 1) / 2) * step }, line)),
];
