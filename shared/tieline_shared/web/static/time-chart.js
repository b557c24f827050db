// Series over a day's periods, each as wide as it is long, with a cursor on the chosen one.
import { chartFrame, MOST_DOTS, valueAxis } from "./chart.js";
import { fill, html, svg, textWidth } from "./dom.js";
import { amount } from "./format.js";

const PAD = { left: 50, right: 10, top: 6, bottom: 22 };
/** Labels that go by these numbers of periods fall on round hours. */
const ROUND_STEPS = [1, 2, 3, 4, 6, 8, 12, 24, 48, 96, 168, 336, 672];

/** With more periods, dashes are longer than steps. */
const MOST_DASHED = 60;

/** Each series between two edges: gains pile up from zero, and losses down. */
function piled(series) {
  const [above, below] = [[], []];
  return series.map(({ values }) => {
    const spans = values.map((value, i) => {
      const pile = value < 0 ? below : above;
      const base = pile[i] ?? 0;
      return [base, pile[i] = base + value];
    });
    return [0, 1].map((side) => spans.map((span) => span[side]));
  });
}

function timeAxis({ edges, shortNames }, x, width) {
  const room = textWidth(shortNames.slice(0, 500), 12) + 12;
  const wanted = shortNames.length * room / (x(edges.at(-1)) - x(0));
  const step = ROUND_STEPS.find((count) => count >= wanted) ?? Math.ceil(wanted);
  const even = edges.every((edge, i) => Math.abs(edge - i * edges[1]) < 1e-6);
  let free = -Infinity;
  return shortNames.flatMap((name, i) => {
    const at = x(edges[i]);
    if ((even && i % step) || at < free || at + room / 2 > width + 6) return [];
    free = at + room - 1;
    return [{ at, name }];
  });
}

/**
 * Each of `series` is `{name, values}`, and all or none have a `hue`. `kind` is `steps`, `pile`, or
 * `levels` for values at each period's end. The chart follows `clock`, and a click or drag moves it.
 * `zero` keeps that value on the axis.
 */
export function timeChart(series, clock, { kind = "steps", label, show = amount, zero = true }) {
  const { edges } = clock;
  const bands = kind === "pile" ? piled(series) : series.map(({ values }) => [values]);
  const cursor = svg("rect", { class: "cursor" });
  const hueOf = (i) => `hue hue-${series[i].hue ?? i}`;
  let x = null;

  function plot({ width, height }) {
    const values = bands.flat(2).concat(zero ? [0] : []);
    const { low, high, marks } = valueAxis(values, height / 26);
    const left = Math.max(PAD.left, textWidth(marks.map(({ text }) => text), 12) + 10);
    const [right, bottom] = [width - PAD.right, height - PAD.bottom];
    x = (hours) => left + (hours / edges.at(-1)) * (right - left);
    const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - PAD.top);
    const point = (hours, value) => `${x(hours).toFixed(1)},${y(value).toFixed(1)}`;
    const trace = (line) =>
      line.flatMap((value, i) =>
        edges.slice(kind === "levels" ? i + 1 : i, i + 2).map((edge) => point(edge, value))
      );
    function shape([line, top], i) {
      const points = [...trace(line), ...(top ? trace(top).reverse() : [])].join(" ");
      const dot = (value, k) => svg("circle", { cx: x(edges[k + 1]), cy: y(value), r: 2.5 });
      return svg(
        "g",
        { class: hueOf(i) },
        svg(top ? "polygon" : "polyline", { points }),
        kind === "levels" && line.length <= MOST_DOTS && line.map(dot),
      );
    }
    cursor.setAttribute("y", PAD.top);
    cursor.setAttribute("height", bottom - PAD.top);
    placeCursor();
    return [
      marks.map(({ value, text }) => [
        svg("line", {
          class: value ? "grid" : "rule",
          x1: left,
          x2: right,
          y1: y(value),
          y2: y(value),
        }),
        svg("text", { class: "decade", x: left - 6, y: y(value) + 4 }, text),
      ]),
      svg("line", { class: "grid", x1: left, x2: right, y1: bottom, y2: bottom }),
      timeAxis(clock, x, width).map(({ at, name }) => [
        svg("line", { class: "rule", x1: at, x2: at, y1: bottom, y2: bottom + 4 }),
        svg("text", { x: at, y: bottom + 17 }, name),
      ]),
      bands.map(shape),
      cursor,
    ];
  }

  function placeCursor() {
    if (!x) return;
    const [from, to] = [x(edges[clock.index]), x(edges[clock.index + 1])];
    cursor.setAttribute("x", from);
    cursor.setAttribute("width", Math.max(1, to - from));
  }

  const frame = chartFrame(`${label}, over time`, plot);
  frame.classList.add("over-time");
  function onPointer({ buttons, clientX }) {
    if (buttons !== 1 || !x) return;
    const at = clientX - frame.getBoundingClientRect().left;
    clock.go(Math.max(0, edges.slice(0, -1).findLastIndex((edge) => x(edge) <= at)));
  }
  frame.addEventListener("pointerdown", onPointer);
  frame.addEventListener("pointermove", onPointer);

  const legend = html("ul", { class: "legend" });
  function entry({ name, values }, i) {
    const sample = kind === "pile"
      ? svg("polygon", { points: "0,0 18,0 18,10 0,10" })
      : svg("polyline", { points: "0,5 18,5" });
    const value = html("b", {}, show(values[clock.index]));
    const key = svg("svg", { class: hueOf(i), width: 18, height: 10 }, sample);
    return html("li", {}, key, `${name} `, value);
  }
  const figure = html(
    "figure",
    { class: clock.periods.length > MOST_DASHED && "dense" },
    frame,
    legend,
  );
  clock.follow(figure, () => {
    placeCursor();
    fill(legend, series.map(entry));
  });
  return figure;
}
