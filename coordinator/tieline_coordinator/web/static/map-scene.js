// How large the map and its boxes are, and where each region goes.
import { textWidth } from "./dom.js";
import { layOut } from "./layout.js";

/** With more regions, the map takes the page's full width. */
const NARROW_REGIONS = 5;
/** With more regions, boxes hold only a name, and few borders have labels. */
export const ROOMY_REGIONS = 12;
const NAME_CHARACTERS = 16;
const PHONE = matchMedia("screen and (max-width: 599px)");

/** Names often differ only at their end, so the middle goes. */
export function shortName(name) {
  const letters = [...name];
  if (letters.length <= NAME_CHARACTERS) return name;
  return [...letters.slice(0, NAME_CHARACTERS - 7), "…", ...letters.slice(-6)].join("");
}

/** The canvas, a region's box, and the least distance between neighbours, in box sizes. */
function sizes(regions, wide) {
  const [count, names] = [regions.length, regions.map(({ name }) => shortName(name))];
  if (count > ROOMY_REGIONS) {
    const box = { width: textWidth(names, 12) + 10, height: 20 };
    const scale = Math.max(1, Math.sqrt((count * box.width) / 4000));
    const canvas = { width: 1100 * scale, height: Math.min(640, 400 + 6 * count) * scale };
    return { canvas, box, reach: 1.5 };
  }
  const box = { width: Math.max(124, textWidth(names, 14) + 14), height: 44 };
  if (PHONE.matches) {
    const canvas = { width: Math.max(360, 2.4 * box.width), height: Math.max(90, 115 * count) };
    return { canvas, box, reach: 2.3, upright: true };
  }
  const narrow = { width: 720, height: count <= 2 ? 200 : 380 };
  return { canvas: wide ? { width: 1100, height: 520 } : narrow, box, reach: 2.3 };
}

/** The layout runs sideways, so for an upright picture it is asked with the axes swapped. */
function placesOf(count, links, { canvas, box, reach, upright }) {
  if (!upright) return layOut(count, links, { canvas, box, reach });
  const turned = ({ width, height }) => ({ width: height, height: width });
  return layOut(count, links, { canvas: turned(canvas), box: turned(box), reach })
    .map(({ x, y }) => ({ x: y, y: x, ...box }));
}

/** Everything about a picture that does not change with the choice of a region. */
export function arrange(regions, borders, wide = regions.length > NARROW_REGIONS) {
  const index = new Map(regions.map(({ name }, i) => [name, i]));
  const links = borders
    .map(({ from, to }) => [index.get(from), index.get(to)].sort((a, b) => a - b))
    .sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  const size = sizes(regions, wide);
  const places = placesOf(regions.length, links, size);
  const boxes = new Map(regions.map(({ name }, i) => [name, places[i]]));
  return {
    regions,
    borders,
    boxes,
    wide,
    upright: Boolean(size.upright),
    canvas: size.canvas,
    crowded: regions.length > ROOMY_REGIONS,
  };
}
