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

/** The regions with a violation in the state on the map, and a word for it. A tie's is both ends'. */
function troubleOf({ status, outage, ties, violations = [] }) {
  const shown = outage || status === "infeasible" || status === "solved" ? violations : [];
  const ends = new Map(ties.map((tie) => [tie.name, [tie.from_region, tie.to_region]]));
  const names = new Set(shown.flatMap(({ tie, region }) => ends.get(tie) ?? region));
  return { names, word: status === "infeasible" && !outage ? "Infeasible here" : "Violation here" };
}

/** A white cross on red, around a point. */
const flagAt = (x, y) =>
  svg(
    "g",
    { class: "flag", transform: `translate(${x} ${y})` },
    svg("circle", { r: 7 }),
    svg("path", { d: "M-2.5-2.5l5 5m0-5l-5 5" }),
  );

function remarkOn({ healthy, net_export_mw: exported }) {
  if (healthy === false) return "not answering";
  if (!Number.isFinite(exported)) return null;
  return `${exported < 0 ? "imports" : "exports"} ${amount(Math.abs(exported))} MW`;
}

function mapLegend(shades, units, trouble) {
  const entry = (tone, text) => html("li", {}, html("i", { class: `swatch ${tone}` }), text);
  const price = (value) => fixed(value, units.priceDigits);
  const steps = Array.from({ length: SHADES }, (_, i) => html("i", { class: `step shade-${i}` }));
  return html(
    "ul",
    { class: "legend" },
    entry("", "Net flow"),
    entry("warning", `Tie over ${HEAVY_PERCENT} %`),
    entry("alarm", trouble.names.size ? "Tie at or over its limit" : "Tie at its limit"),
    trouble.names.size > 0 &&
      html("li", {}, svg("svg", { width: 14, height: 14 }, flagAt(7, 7)), trouble.word),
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
 * `grid` is a result or the answer of `/v1/regions`. Prices show if there are `units`.
 * Returns the element and `choose(name)`, which brings one region forward, or none for null.
 */
export function regionMap(grid, { units = null, chosen = null, onChoice } = {}) {
  const [{ ties }, trouble] = [grid, troubleOf(grid)];
  const regions = [...grid.regions].sort((a, b) => compareNames(a.name, b.name));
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
    const [box, price, violated] = [boxes.get(name), prices.get(name), trouble.names.has(name)];
    const remark = remarkOn(region);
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
      violated && "violated",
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
      svg("title", {}, [name, violated && trouble.word, remark, priced].filter(Boolean).join(", ")),
      textBox(box, [shortName(name), !crowded && remark].filter(Boolean), 17),
      violated && flagAt(box.x + box.width / 2 - 3, box.y - box.height / 2 + 3),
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
    picture.classList.toggle("upright", scene.upright);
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
      solved && mapLegend(shades, units, trouble),
    ),
    choose,
  };
}
