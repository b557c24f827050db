// The voltage of every bus, region by region in the order of the input.
import { chartFrame, valueAxis } from "./chart.js";
import { fill, html, note, svg } from "./dom.js";
import { placeKey } from "./equipment-tables.js";
import { extent, fixed, groupBy, range } from "./format.js";
import { MOST_SERIES } from "./series.js";

const PROFILE_PAD = { left: 50, right: 10, top: 8, bottom: 22 };
/** With more buses, dots shrink and the axis names none. */
const FEW_BUSES = 150;

export const busName = ({ id, name }) => `bus ${id}${name ? ` (${name})` : ""}`;

/** `limits` are binding limits, of any kind: buses with one on their voltage get a ring. */
export function voltageProfile(buses, limits = []) {
  const regions = [...groupBy(buses.filter((bus) => bus.vm_pu > 0), (bus) => bus.region)];
  const live = regions.flatMap(([, own]) => own);
  if (!live.length) return note("No bus has a voltage to show.");
  const place = new Map(live.map((bus, i) => [bus, i]));
  const bound = new Set(
    limits.filter(({ quantity }) => quantity === "vm").map((limit) => placeKey(limit, limit.element)),
  );
  const held = live.filter((bus) => bound.has(placeKey(bus, `bus ${bus.id}`)));
  const hueOf = (i) => `hue hue-${i % MOST_SERIES}`;
  const [reading, pointer] = [note(), svg("path", { class: "pointed" })];
  let at = null;

  // One path holds all of a region's dots, so that ten thousand buses are still few elements.
  const dots = (some) => some.map((bus) => `M${at(bus).map((v) => v.toFixed(1))}h0`).join("");

  function plot({ width, height }) {
    const { low, high, marks } = valueAxis([1, ...live.map((bus) => bus.vm_pu)], height / 26);
    const { left, top } = PROFILE_PAD;
    const [right, bottom] = [width - PROFILE_PAD.right, height - PROFILE_PAD.bottom];
    const x = (index) => left + ((index + 0.5) / live.length) * (right - left);
    const y = (volts) => bottom - ((volts - low) / (high - low)) * (bottom - top);
    at = (bus) => [x(place.get(bus)), y(bus.vm_pu)];
    const size = Math.min(7, Math.max(2.5, (1.5 * (right - left)) / live.length));
    const every = Math.ceil((live.length * (12 + 8 * `${live.at(-1).id}`.length)) / (right - left));
    const names = live.length <= FEW_BUSES && live.filter((_, i) => i % every === 0);
    pointer.removeAttribute("d");
    return [
      marks.map(({ value, text }) => [
        svg("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }),
        svg("text", { class: "decade", x: left - 6, y: y(value) + 4 }, text),
      ]),
      svg("line", { class: "rule", x1: left, x2: right, y1: y(1), y2: y(1) }),
      names
        ? names.map((bus) => svg("text", { x: at(bus)[0], y: bottom + 17 }, bus.id))
        : svg("text", { x: (left + right) / 2, y: bottom + 17 }, `${fixed(live.length, 0)} buses`),
      svg("path", { class: "dots held", d: dots(held), "stroke-width": size + 5 }),
      pointer,
      regions.map(([, own], i) =>
        svg("path", { class: `dots ${hueOf(i)}`, d: dots(own), "stroke-width": size })
      ),
    ];
  }

  const told = (bus) => [
    html("b", {}, fixed(bus.vm_pu, 3)),
    ` at ${busName(bus)}${regions.length > 1 ? ` in ${bus.region}` : ""}`,
  ];
  const least = (measure) => live.reduce((a, b) => (measure(b) < measure(a) ? b : a));
  const [lowest, highest] = [least((bus) => bus.vm_pu), least((bus) => -bus.vm_pu)];
  function rest() {
    pointer.removeAttribute("d");
    fill(reading, "Lowest ", told(lowest), "; highest ", told(highest), ".");
  }
  function point({ clientX, clientY }) {
    if (!at) return;
    const { left, top } = frame.getBoundingClientRect();
    const bus = least((bus) => Math.hypot(at(bus)[0] + left - clientX, at(bus)[1] + top - clientY));
    pointer.setAttribute("d", dots([bus]));
    fill(reading, told(bus));
  }

  const frame = chartFrame("Voltage of each bus, in p.u.", plot);
  frame.classList.add("profile");
  frame.addEventListener("pointerdown", point);
  frame.addEventListener("pointermove", point);
  frame.addEventListener("mouseleave", rest);
  rest();

  const key = (kind, size) =>
    svg(
      "svg",
      { width: 12, height: 12 },
      svg("path", { class: `dots ${kind}`, d: "M6 6h0", "stroke-width": size }),
    );
  function entry([name, own], i) {
    const volts = range(extent(own.map((bus) => bus.vm_pu)), 3);
    return html("li", {}, key(hueOf(i), 8), `${name} `, html("b", {}, volts));
  }
  const legend = html(
    "ul",
    { class: "legend" },
    regions.length <= MOST_SERIES ? regions.map(entry) : html("li", {}, "Colours part the regions"),
    held.length > 0 && html("li", {}, key("held", 12), "At a binding limit"),
  );
  return html("figure", {}, frame, legend, reading);
}
