// A schematic of the regions and the borders between them.
import { bordersOf } from "./borders.js";
import { html, refill, svg } from "./dom.js";
import { amount, compareNames, extent, fixed, HEAVY_PERCENT } from "./format.js";
import { borderLayers } from "./map-lines.js";
import { arrange, ROOMY_REGIONS, shortName } from "./map-scene.js";
import { textBox } from "./map-shapes.js";

const SHADES = 5;
/** Prices that differ by less than this share of their size are shaded alike. */
const FLAT_PRICES = 0.02;

/** The mean price on each region's ties. */
function boundaryPrices(regions, ties) {
  return new Map(
    regions.flatMap(({ name }) => {
      const own = ties.filter((t) =>
        t.in_service && (t.from_region === name || t.to_region === name)
      );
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
  return {
    low,
    high,
    of: (price) => Math.round((rank(price) / (sorted.length - 1)) * (SHADES - 1)),
  };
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
    shades &&
      html(
        "li",
        {},
        `Boundary price ${price(shades.low)}`,
        html("span", {}, steps),
        `${price(shades.high)} ${units.priceUnit}`,
      ),
  );
}

/**
 * `regions` and `ties` come from a result or from `/v1/regions`. Prices show if there are `units`.
 * Returns the element and `choose(name)`, which brings one region forward, or none for null.
 */
export function regionMap({ regions, ties }, { units = null, chosen = null, onChoice } = {}) {
  regions = [...regions].sort((a, b) => compareNames(a.name, b.name));
  const names = new Set(regions.map(({ name }) => name));
  const borders = bordersOf(ties).filter(({ from, to }) => names.has(from) && names.has(to));
  const whole = arrange(regions, borders);
  const prices = boundaryPrices(units ? regions : [], ties);
  const shades = shading(prices);
  const picture = svg("svg", {
    class: whole.wide ? "map wide" : "map",
    role: "group",
    "aria-label": "Map of regions and ties",
    onkeydown: ({ key }) => key === "Escape" && choose(null),
  });

  function regionBox(region, { boxes, crowded }, chosen, near) {
    const { name } = region;
    const [remark, price] = [remarkOn(region), prices.get(name)];
    const priced = prices.has(name) &&
      `boundary price ${fixed(price, units.priceDigits)} ${units.priceUnit}`;
    const shade = shades && priced && `shade-${shades.of(price)}`;
    const toggle = () => choose(name === chosen ? null : name);
    function onkeydown(event) {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      toggle();
    }
    const classes = [
      "region",
      shade,
      region.healthy === false && "alarm",
      !near.has(name) && "faded",
    ];
    const control = {
      role: "button",
      tabindex: 0,
      "aria-pressed": String(name === chosen),
      "data-key": name,
    };
    return svg(
      "g",
      { class: classes.filter(Boolean).join(" "), ...control, onclick: toggle, onkeydown },
      svg("title", {}, [name, remark, priced].filter(Boolean).join(", ")),
      textBox(boxes.get(name), [shortName(name), !crowded && remark].filter(Boolean), 17),
    );
  }

  function draw(chosen) {
    const own = borders.filter(({ from, to }) => from === chosen || to === chosen);
    const near = chosen === null
      ? names
      : new Set([chosen, ...own.flatMap(({ from, to }) => [from, to])]);
    // A crowd has no room for labels, so the chosen region and its neighbours are drawn anew.
    const closeUp = whole.crowded && near.size <= ROOMY_REGIONS;
    const scene = closeUp
      ? arrange(regions.filter(({ name }) => near.has(name)), own, true)
      : whole;
    const { lines, labels } = borderLayers(scene, { units, chosen, near });
    picture.setAttribute("viewBox", `0 0 ${scene.canvas.width} ${scene.canvas.height}`);
    picture.classList.toggle("crowded", scene.crowded);
    refill(
      picture,
      lines,
      scene.regions.map((region) => regionBox(region, scene, chosen, near)),
      labels,
    );
  }

  function choose(name) {
    draw(name);
    onChoice?.(name);
  }

  draw(chosen);
  const solved = borders.some(({ ties, flow }) => ties && !Number.isNaN(flow));
  return {
    element: html(
      "figure",
      {},
      html("div", { class: "scroll" }, picture),
      solved && mapLegend(shades, units),
    ),
    choose,
  };
}
