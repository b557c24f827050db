// Lines over the iterations, on a logarithmic axis.
import { html, svg } from "./dom.js";
import { extent, scientific } from "./format.js";

const PLOT = { width: 440, left: 46, right: 426, top: 22 };
const AXIS_ROOM = 38;
/** Smaller values are rounding noise. They lie on the bottom of the chart, and so does zero. */
const LOWEST_DECADE = -12;
const MOST_DOTS = 40;
const CHARACTER_WIDTH = 7;

/** The step among 1, 2, 5, 10, 20, ... that covers `span` in at most `most` steps. */
function tickStep(span, most) {
  const power = 10 ** Math.max(0, Math.floor(Math.log10(span / most)));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => span / step <= most);
}

function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, i) => (first + i) * step);
}

function axes(x, y, count, [low, high]) {
  const decade = (power) => [
    svg("line", { class: "grid", x1: PLOT.left, x2: PLOT.right, y1: y(power), y2: y(power) }),
    svg("text", { class: "end decade", x: PLOT.left - 6, y: y(power) + 4 }, `1e${power}`.replace("-", "−")),
  ];
  const below = (at, drop, text) => svg("text", { class: "middle", x: at, y: y(low) + drop }, text);
  return [
    multiples(tickStep(high - low, 9), low, high).map(decade),
    multiples(tickStep(count, 8), 1, count).map((i) => below(x(i), 17, i)),
    below((PLOT.left + PLOT.right) / 2, 34, "Iteration"),
  ];
}

/** A rule where each stage begins, with its name if there is room. */
function stageMarks(stages, x, bottom) {
  return stages.map(({ name, first }, i) => {
    const room = (stages[i + 1] ? x(stages[i + 1].first) : PLOT.width) - x(first);
    return [
      svg("line", { class: "stage", x1: x(first), x2: x(first), y1: 4, y2: bottom }),
      room > name.length * CHARACTER_WIDTH && svg("text", { x: x(first) + 4, y: 14 }, name),
    ];
  });
}

function legendEntry({ name, values }, i) {
  const line = svg("path", { class: `series series-${i}`, d: "M0 5H28" });
  const sample = svg("svg", { width: 28, height: 10 }, line);
  return html("li", {}, sample, `${name} `, html("b", {}, scientific(values.at(-1))));
}

/** Each of `series` is `{name, values}`, and each of `stages` is `{name, first}`. */
export function logChart(series, { stages = [], height = 340 } = {}) {
  const decades = series.map(({ values }) => values.map((v) => Math.max(Math.log10(v), LOWEST_DECADE)));
  const [least, most] = extent([-6, 0, ...decades.flat()]);
  const [low, high] = [Math.floor(least), Math.ceil(most)];
  const count = Math.max(2, ...series.map(({ values }) => values.length));
  const bottom = height - AXIS_ROOM;
  const x = (iteration) => PLOT.left + ((iteration - 1) / (count - 1)) * (PLOT.right - PLOT.left);
  const y = (power) => bottom - ((power - low) / (high - low)) * (bottom - PLOT.top);

  const line = (powers, i) =>
    svg(
      "g",
      { class: `series series-${i}` },
      svg("polyline", { points: powers.map((p, k) => `${x(k + 1).toFixed(1)},${y(p).toFixed(1)}`).join(" ") }),
      count <= MOST_DOTS && powers.map((p, k) => svg("circle", { cx: x(k + 1), cy: y(p), r: 2.5 })),
    );
  const label = `${series.map(({ name }) => name).join(", ")} by iteration, on a log scale`;
  const plot = svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${PLOT.width} ${height}`, role: "img", "aria-label": label },
    axes(x, y, count, [low, high]),
    stageMarks(stages, x, bottom),
    decades.map(line),
  );
  return html("figure", {}, plot, html("ul", { class: "legend" }, series.map(legendEntry)));
}
