// The map's borders: a line, an arrow, and a label where one fits.
import { svg, textWidth } from "./dom.js";
import { amount, counted, loadingTone, percent, range } from "./format.js";
import { between, crosses, overlap, rim, textBox } from "./map-shapes.js";

const LABEL = { font: 12, line: 14, padding: 8 };
/** Places along a line to try for its label, the best first. */
const LABEL_SPOTS = [0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82];
/** On the line, or else beside it, in label sizes. */
const LABEL_SHIFTS = [[0, 0], [0, -0.5], [0, 0.5], [0.5, 0], [-0.5, 0], [0, -0.9], [0, 0.9]];
const STILL_MW = 5e-4;

/** What to say of a border: in full, and then more briefly for where there is no room. */
function captionsOf({ ties, lost, flow, loading, prices }, units) {
  if (!ties) return [["out of service"]];
  if (Number.isNaN(flow)) return [[counted(ties, "tie")]];
  const power = `${amount(flow)} MW${loading ? ` · ${percent(loading)}` : ""}`;
  const price = units && `${range(prices, units.priceDigits)} ${units.priceUnit}`;
  const brief = loadingTone(loading) ? percent(loading) : `${amount(flow)} MW`;
  const remark = price || (lost > 0 && `${counted(lost, "tie")} lost`);
  return [remark ? [power, remark] : [power], [power], [brief]];
}

function trace(border, boxes, weight, crowded) {
  const [from, to] = [boxes.get(border.from), boxes.get(border.to)];
  const [start, end] = [rim(from, to), rim(to, from)];
  // Where many lines meet, arrows are told apart only away from the box.
  const share = crowded
    ? 0.5
    : Math.max(0.5, 1 - 18 / Math.hypot(end.x - start.x, end.y - start.y));
  const arrow = { ...between(start, end, share), width: 10, height: 10 };
  const tone = border.ties ? (loadingTone(border.loading) ?? "") : "open";
  return { border, start, end, arrow, tone, width: 1.25 + (crowded ? 2 : 3.5) * Math.sqrt(weight) };
}

function lineOf({ border, start, end, arrow, tone, width }, caption, faded) {
  const moving = border.flow > STILL_MW;
  const turn = (Math.atan2(end.y - start.y, end.x - start.x) * 180) / Math.PI;
  const transform = `translate(${arrow.x} ${arrow.y}) rotate(${turn}) scale(${0.6 + width / 7})`;
  return svg(
    "g",
    { class: `border ${tone} ${faded ? "faded" : ""}` },
    svg("title", {}, `${border.from} ${moving ? "→" : "–"} ${border.to}: ${caption.join(", ")}`),
    svg("line", { x1: start.x, y1: start.y, x2: end.x, y2: end.y, "stroke-width": width }),
    moving && svg("path", { d: "M7 0L-6 6V-6Z", transform }),
  );
}

function* labelSpots({ start, end }, captions) {
  for (const caption of captions) {
    const width = textWidth(caption, LABEL.font) + LABEL.padding;
    const height = caption.length * LABEL.line + LABEL.padding / 2;
    for (const [dx, dy] of LABEL_SHIFTS) {
      for (const { x, y } of LABEL_SPOTS.map((share) => between(start, end, share))) {
        yield { x: x + dx * width, y: y + dy * height, width, height, caption };
      }
    }
  }
}

/** A label on another border's line would be read as that border's, so it is the last resort. */
function placeLabel(line, captions, lines, taken, canvas) {
  const inside = ({ x, y, width, height }) =>
    2 * Math.min(x, canvas.width - x) > width && 2 * Math.min(y, canvas.height - y) > height;
  const free = [...labelSpots(line, captions)].filter((s) =>
    inside(s) && !taken.some((box) => overlap(s, box))
  );
  const clear = free.find((spot) => !lines.some((other) => other !== line && crosses(other, spot)));
  return clear ?? (line.tone && free.find(({ caption }) => caption === captions.at(-1)));
}

/**
 * A scene's lines and labels, as two layers. If a region is `chosen`, other
 * borders fade, and so do all boxes but those that are `near`.
 */
export function borderLayers({ borders, boxes, canvas, crowded }, { units, chosen, near }) {
  const largest = Math.max(STILL_MW, ...borders.map(({ flow }) => flow || 0));
  const weight = ({ flow }) => (flow || 0) / largest;
  const urgency = (border) => (loadingTone(border.loading) ? border.loading : 0) + weight(border);
  const traces = [...borders]
    .sort((a, b) => urgency(b) - urgency(a))
    .map((border) => trace(border, boxes, weight(border), crowded));
  const front = traces.filter(({ border }) =>
    chosen === null || [border.from, border.to].includes(chosen)
  );
  const taken = [...[...near].map((name) => boxes.get(name)), ...front.map(({ arrow }) => arrow)];
  const sparing = crowded && chosen === null;
  const labels = front.map((line) => {
    const captions = captionsOf(line.border, units).slice(sparing ? -1 : 0);
    const spot = (!sparing || line.tone) && placeLabel(line, captions, front, taken, canvas);
    if (!spot) return null;
    taken.push(spot);
    return svg("g", { class: `label ${line.tone}` }, textBox(spot, spot.caption, LABEL.line));
  });
  const lines = traces.map((line) =>
    lineOf(line, captionsOf(line.border, units)[0], !front.includes(line))
  );
  return { lines: lines.reverse(), labels };
}
