// A schematic of the regions and the borders between them.
import { HEAVY_PERCENT, bordersOf } from "./borders.js";
import { html, refill, svg } from "./dom.js";
import { amount, compareNames, extent, fixed } from "./format.js";
import { layOut } from "./layout.js";
import { borderLayers, centredLines, centredRect } from "./map-lines.js";

/** With more regions, the map takes the full width and labels only the chosen region's borders. */
const ROOMY_REGIONS = 10;
const NAME_CHARACTERS = 16;
const SHADES = 5;
/** Prices that differ by less than this share of their size are shaded alike. */
const FLAT_PRICES = 0.02;

export const isCrowded = (regions) => regions.length > ROOMY_REGIONS;

/** Names often differ only at their end, so the middle goes. */
function shortName(name) {
  const letters = [...name];
  if (letters.length <= NAME_CHARACTERS) return name;
  return [...letters.slice(0, NAME_CHARACTERS - 7), "…", ...letters.slice(-6)].join("");
}

function sizes(regions) {
  const letters = Math.max(...regions.map(({ name }) => [...shortName(name)].length));
  if (!isCrowded(regions)) {
    const height = regions.length <= 2 ? 160 : regions.length <= 5 ? 380 : 500;
    return [{ width: 720, height }, { width: Math.max(118, letters * 8.4 + 12), height: 44 }];
  }
  const box = { width: Math.max(40, letters * 6.9 + 8), height: 20 };
  const scale = Math.max(1, Math.sqrt((regions.length * box.width) / 4000));
  return [{ width: 1100 * scale, height: Math.min(720, 400 + 7 * regions.length) * scale }, box];
}

/** The mean price on each region's ties. */
function boundaryPrices(regions, ties) {
  return new Map(
    regions.flatMap(({ name }) => {
      const own = ties.filter((t) => t.in_service && (t.from_region === name || t.to_region === name));
      return own.length ? [[name, own.reduce((sum, tie) => sum + tie.lam_p, 0) / own.length]] : [];
    }),
  );
}

/** Shades go by rank, so that one extreme price does not wash out all other differences. */
function shading(prices) {
  const sorted = [...prices.values()].sort((a, b) => a - b);
  const [low, high] = extent(sorted) ?? [0, 0];
  if (high - low <= FLAT_PRICES * Math.max(Math.abs(low), Math.abs(high))) return null;
  const rank = (price) => sorted.findIndex((other) => price - other <= (high - low) * 1e-4);
  return { low, high, of: (price) => Math.round((rank(price) / (sorted.length - 1)) * (SHADES - 1)) };
}

function remarkOn({ healthy, net_export_mw: exported }) {
  if (healthy === false) return "not answering";
  if (!Number.isFinite(exported)) return null;
  return `${exported < 0 ? "imports" : "exports"} ${amount(Math.abs(exported))} MW`;
}

function mapLegend(shades, units) {
  const entry = (tone, text) => html("li", {}, html("i", { class: `swatch ${tone}` }), text);
  const price = (value) => fixed(value, units.priceDigits);
  const steps = Array.from({ length: SHADES }, (_, i) => html("i", { class: `step shade-${i}` }));
  return html(
    "ul",
    { class: "legend" },
    entry("", "Net flow"),
    entry("warning", `Tie over ${HEAVY_PERCENT} %`),
    entry("alarm", "Tie at its limit"),
    shades && html("li", {}, `Boundary price ${price(shades.low)}`, html("span", {}, steps), `${price(shades.high)} ${units.priceUnit}`),
  );
}

/**
 * `regions` and `ties` come from a result or from `/v1/regions`. Prices show if there are `units`.
 * Returns the element and `choose(name)`, which brings one region forward, or none for null.
 */
export function regionMap({ regions, ties }, { units = null, onChoice = () => {} } = {}) {
  regions = [...regions].sort((a, b) => compareNames(a.name, b.name));
  const index = new Map(regions.map(({ name }, i) => [name, i]));
  const borders = bordersOf(ties).filter(({ from, to }) => from !== to && index.has(from) && index.has(to));
  const links = borders
    .map(({ from, to }) => [index.get(from), index.get(to)].sort((a, b) => a - b))
    .sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  const [canvas, box] = sizes(regions);
  const places = layOut(regions.length, links, canvas, box);
  const boxes = new Map(regions.map(({ name }, i) => [name, places[i]]));
  const prices = boundaryPrices(units ? regions : [], ties);
  const [shades, crowded] = [shading(prices), isCrowded(regions)];
  const picture = svg("svg", {
    class: crowded ? "map crowded" : "map",
    viewBox: `0 0 ${canvas.width} ${canvas.height}`,
    role: "group",
    "aria-label": "Map of regions and ties",
    onkeydown: ({ key }) => key === "Escape" && choose(null),
  });

  function regionBox(region, chosen, near) {
    const { name } = region;
    const [remark, price] = [remarkOn(region), prices.get(name)];
    const priced = prices.has(name) && `boundary price ${fixed(price, units.priceDigits)} ${units.priceUnit}`;
    const shade = shades && priced && `shade-${shades.of(price)}`;
    const toggle = () => choose(name === chosen ? null : name);
    function onkeydown(event) {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      toggle();
    }
    const classes = ["region", shade, region.healthy === false && "alarm", !near.has(name) && "faded"];
    const control = { role: "button", tabindex: 0, "aria-pressed": String(name === chosen), "data-key": name };
    return svg(
      "g",
      { class: classes.filter(Boolean).join(" "), ...control, onclick: toggle, onkeydown },
      svg("title", {}, [name, remark, priced].filter(Boolean).join(", ")),
      centredRect(boxes.get(name), 5),
      centredLines(boxes.get(name), [shortName(name), !crowded && remark].filter(Boolean), 17),
    );
  }

  function draw(chosen) {
    const faded = ({ from, to }) => chosen !== null && from !== chosen && to !== chosen;
    const labelled = (border) => (chosen === null ? !crowded : !faded(border));
    const neighbours = borders.filter((border) => !faded(border)).flatMap(({ from, to }) => [from, to]);
    const near = new Set(chosen === null ? index.keys() : [chosen, ...neighbours]);
    const obstacles = [...near].map((name) => boxes.get(name));
    const { lines, labels } = borderLayers(borders, { boxes, canvas, units, labelled, faded, obstacles });
    refill(picture, lines, regions.map((region) => regionBox(region, chosen, near)), labels);
  }

  function choose(name) {
    draw(name);
    onChoice(name);
  }

  draw(null);
  const solved = borders.some(({ ties, flow }) => ties && !Number.isNaN(flow));
  return { element: html("figure", {}, html("div", { class: "scroll" }, picture), solved && mapLegend(shades, units)), choose };
}
