// The frame and axes of charts, and lines over the iterations on a logarithmic axis.
import { fill, html, svg } from "./dom.js";
import { extent, fixed, scientific } from "./format.js";

const MARGIN = { left: 46, right: 14, top: 8, bottom: 38 };
/** Smaller values are rounding noise. They lie on the bottom of the chart, and so does zero. */
const LOWEST_DECADE = -12;
export const MOST_DOTS = 40;

/** The least of ..., 0.5, 1, 2, 5, 10, ... that cuts a width into at most `most` parts. */
function roundStep(width, most) {
  const power = 10 ** Math.floor(Math.log10(width / most));
  return power * ([1, 2, 5].find((factor) => width / (factor * power) <= most) ?? 10);
}

/** A constant gets some room, or its noise would fill the chart. */
export function valueAxis(values, most) {
  const [least, greatest] = extent(values);
  const room = Math.max(0.04 * (greatest - least), 0.005 * Math.abs(greatest), 1e-3);
  const [low, high] = [least - (Math.abs(least) > 1e-4 ? room : 0), greatest + room];
  const step = roundStep(high - low, most);
  const digits = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
  const first = Math.ceil(low / step - 1e-3);
  const marks = Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, i) => (first + i) * step,
  )
    .map((value) => ({ value, text: fixed(value, digits) }));
  return { low, high, marks };
}

/** Round whole numbers between two others: about `most` of them, or fewer. */
function ticks(from, to, most) {
  const step = Math.max(1, roundStep(to - from, most));
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, i) => (first + i) * step);
}

function plot(decades, rules, { width, height }) {
  const [least, most] = extent([-6, 0, ...decades.flat()]);
  const [low, high] = [Math.floor(least), Math.ceil(most)];
  const count = Math.max(2, ...decades.map(({ length }) => length));
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, height - MARGIN.bottom];
  const x = (iteration) => left + ((iteration - 1) / (count - 1)) * (right - left);
  const y = (power) => bottom - ((power - low) / (high - low)) * (bottom - top);

  const decade = (power) => [
    svg("line", { class: "grid", x1: left, x2: right, y1: y(power), y2: y(power) }),
    svg("text", { class: "decade", x: left - 6, y: y(power) + 4 }, `1e${power}`.replace("-", "−")),
  ];
  function line(powers, i) {
    const points = powers.map((power, k) => [x(k + 1).toFixed(1), y(power).toFixed(1)]);
    const dots = count <= MOST_DOTS && points.map(([cx, cy]) => svg("circle", { cx, cy, r: 2.5 }));
    return svg(
      "g",
      { class: `series series-${i}` },
      svg("polyline", { points: points.join(" ") }),
      dots,
    );
  }
  return [
    ticks(low, high, height / 30).map(decade),
    ticks(1, count, width / 55).map((i) => svg("text", { x: x(i), y: bottom + 17 }, i)),
    svg("text", { x: (left + right) / 2, y: bottom + 34 }, "Iteration"),
    rules.map((i) => svg("line", { class: "rule", x1: x(i), x2: x(i), y1: top, y2: bottom })),
    decades.map(line),
  ];
}

function legendEntry({ name, values }, i) {
  const line = svg("path", { class: `series series-${i}`, d: "M0 5H28" });
  const sample = svg("svg", { width: 28, height: 10 }, line);
  return html("li", {}, sample, `${name} `, html("b", {}, scientific(values.at(-1))));
}

/** A picture that fills its frame, and is drawn anew by `draw(size)` whenever that changes. */
export function chartFrame(label, draw) {
  const picture = svg("svg", { role: "img", "aria-label": label });
  const frame = html("div", { class: "chart" }, picture);
  const observer = new ResizeObserver(([{ contentRect: size }]) => {
    if (!frame.isConnected) observer.disconnect();
    if (!size.width) return;
    picture.setAttribute("viewBox", `0 0 ${size.width} ${size.height}`);
    fill(picture, draw(size));
  });
  observer.observe(frame);
  return frame;
}

/** Each of `series` is `{name, values}`. `rules` are iterations to mark. */
export function logChart(series, rules = []) {
  const decadeOf = (value) => Math.max(Math.log10(value), LOWEST_DECADE);
  const decades = series.map(({ values }) => values.map(decadeOf));
  const label = `${series.map(({ name }) => name).join(", ")} by iteration, on a log scale`;
  const frame = chartFrame(label, (size) => plot(decades, rules, size));
  return html("figure", {}, frame, html("ul", { class: "legend" }, series.map(legendEntry)));
}
