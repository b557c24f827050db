// The map's borders: a line, an arrow, and a label where one fits.
import { loadingTone } from "./borders.js";
import { svg } from "./dom.js";
import { amount, counted, percent, range } from "./format.js";

const LABEL = { character: 6.7, line: 14, padding: 8 };
/** Places along a line to try for its label, the best first. */
const LABEL_SPOTS = [0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82];
const STILL_MW = 5e-4;

const between = (a, b, share) => ({ x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share });

const overlap = (a, b) =>
  Math.abs(a.x - b.x) < (a.width + b.width) / 2 + 2 && Math.abs(a.y - b.y) < (a.height + b.height) / 2 + 2;

/** Where the line from a box's centre to a point leaves the box. */
const rim = (box, to) =>
  between(box, to, Math.min(box.width / Math.abs(to.x - box.x), box.height / Math.abs(to.y - box.y)) / 2);

export const centredRect = ({ x, y, width, height }, rx) =>
  svg("rect", { x: x - width / 2, y: y - height / 2, width, height, rx });

export const centredLines = ({ x, y }, lines, step) =>
  lines.map((line, i) => svg("text", { x, y: y + (i - (lines.length - 1) / 2) * step }, line));

function captionOf({ ties, flow, loading, prices }, units) {
  if (!ties) return ["out of service"];
  if (Number.isNaN(flow)) return [counted(ties, "tie")];
  const power = `${amount(flow)} MW${loading ? ` · ${percent(loading)}` : ""}`;
  return units ? [power, `${range(prices, units.priceDigits)} ${units.priceUnit}`] : [power];
}

/** A free place for a label on the line or else beside it, which is then added to `taken`. */
function placeLabel(caption, start, end, taken, canvas) {
  const width = Math.max(...caption.map((line) => line.length)) * LABEL.character + LABEL.padding;
  const height = caption.length * LABEL.line + LABEL.padding / 2;
  const shifts = [[0, 0], [0, -height / 2], [0, height / 2], [width / 2, 0], [-width / 2, 0]];
  const spots = shifts.flatMap(([dx, dy]) =>
    LABEL_SPOTS.map((share) => between(start, end, share)).map(({ x, y }) => ({ x: x + dx, y: y + dy, width, height })),
  );
  const inside = ({ x }) => x > width / 2 && x < canvas.width - width / 2;
  const spot = spots.find((s) => inside(s) && !taken.some((box) => overlap(s, box)));
  if (spot) taken.push(spot);
  return spot;
}

/**
 * Lines and labels, as two layers. `boxes` maps names to places, `labelled` picks the borders to
 * label, `faded` those to push back, and labels keep clear of the boxes in `obstacles`.
 */
export function borderLayers(borders, { boxes, canvas, units, labelled, faded, obstacles }) {
  const largest = Math.max(STILL_MW, ...borders.map(({ flow }) => flow || 0));
  const urgency = ({ loading, flow }) => (loadingTone(loading) ? loading : 0) + (flow || 0) / largest;
  const drawn = [...borders].sort((a, b) => urgency(b) - urgency(a)).map((border) => {
    const [from, to] = [boxes.get(border.from), boxes.get(border.to)];
    const [start, end] = [rim(from, to), rim(to, from)];
    const length = Math.hypot(end.x - start.x, end.y - start.y);
    const width = 1.5 + 3.5 * Math.sqrt((border.flow || 0) / largest);
    // Where many lines meet, arrows are told apart only away from the box.
    const share = labelled(border) ? Math.max(0.5, 1 - 18 / length) : 0.5;
    return { border, start, end, width, arrow: { ...between(start, end, share), width: 10, height: 10 } };
  });
  const taken = [...obstacles, ...drawn.filter(({ border }) => labelled(border)).map(({ arrow }) => arrow)];
  const [lines, labels] = [[], []];
  for (const { border, start, end, width, arrow } of drawn) {
    const caption = captionOf(border, units);
    const tone = border.ties ? (loadingTone(border.loading) ?? "") : "open";
    const moving = border.flow > STILL_MW;
    const turn = (Math.atan2(end.y - start.y, end.x - start.x) * 180) / Math.PI;
    const transform = `translate(${arrow.x} ${arrow.y}) rotate(${turn}) scale(${0.75 + width / 8})`;
    lines.unshift(
      svg(
        "g",
        { class: `border ${tone} ${faded(border) ? "faded" : ""}` },
        svg("title", {}, `${border.from} ${moving ? "→" : "–"} ${border.to}: ${caption.join(", ")}`),
        svg("line", { x1: start.x, y1: start.y, x2: end.x, y2: end.y, "stroke-width": width }),
        moving && svg("path", { d: "M7 0L-6 6V-6Z", transform }),
      ),
    );
    const spot = labelled(border) && placeLabel(caption, start, end, taken, canvas);
    if (spot) labels.push(svg("g", { class: `label ${tone}` }, centredRect(spot, 3), centredLines(spot, caption, LABEL.line)));
  }
  return { lines, labels };
}
