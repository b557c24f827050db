// The chosen period of a day, and the slider that moves it.
import { button, fill, html } from "./dom.js";
import { span } from "./format.js";

const STAMP = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(?::00(?![.\d]))?(.*)$/;
const LABEL_CHARACTERS = 12;

/** As the owners wrote it, in their zone, since that is how they will speak of it. */
export const timeName = (time) => time.replace(STAMP, "$1 $2$3").replace(/(:\d\d)([Z+-])/, "$1 $2");

export const periodName = (
  { period, time },
) => (time ? `${period} · ${timeName(time)}` : `${period}`);

/** For an axis: the time of day, and on a day's first period the date, if there are many days. */
function shortPeriodName({ period, time }, hours) {
  const [, date, ofDay] = time?.match(STAMP) ?? [];
  if (!date) return [...(time ?? String(period))].slice(0, LABEL_CHARACTERS).join("");
  if (hours <= 25) return ofDay;
  return ofDay === "00:00" ? date.slice(5) : hours <= 72 ? ofDay : `${date.slice(5)} ${ofDay}`;
}

/** `edges` are the hours at which the periods start, and the last ends. */
export function clockOf(periods, index) {
  const edges = [0];
  for (const { hours } of periods) edges.push(edges.at(-1) + hours);
  const followers = new Map();
  const clock = {
    periods,
    edges,
    index,
    shortNames: periods.map((period) => shortPeriodName(period, edges.at(-1))),
    /** Call `update` now, and after each move for as long as `node` is on the page. */
    follow(node, update) {
      followers.set(update, node);
      update();
    },
    go(to) {
      if (to === clock.index || !periods[to]) return;
      clock.index = to;
      for (const [update, node] of followers) {
        if (node.isConnected) update();
        else followers.delete(update);
      }
    },
  };
  return clock;
}

/** `marked` are the numbers of the periods that have violations. */
export function periodSlider(clock, marked = []) {
  const { periods } = clock;
  const slider = html("input", {
    type: "range",
    min: 1,
    max: periods.length,
    "aria-label": "Period",
    oninput: () => clock.go(slider.valueAsNumber - 1),
  });
  const marks = marked.map((number) => {
    const mark = html("i");
    mark.style.left = `${(100 * (number - 1)) / (periods.length - 1)}%`;
    return mark;
  });
  const step = (sign, label, by) =>
    button(sign, () => clock.go(clock.index + by), { "aria-label": label, class: "step-button" });
  const reading = html("p");
  const bar = html(
    "div",
    { class: "card row slider" },
    reading,
    periods.length > 1 && [
      step("‹", "Earlier", -1),
      html("div", { class: "grow" }, slider, html("div", { class: "marks" }, marks)),
      step("›", "Later", 1),
    ],
  );
  clock.follow(bar, () => {
    const { period, time, hours } = periods[clock.index];
    const whole = periods.length > 1 && periods[0].period === 1;
    const title = `Period ${period}${whole ? ` of ${periods.length}` : ""}`;
    const details = [time && timeName(time), span(hours)].filter(Boolean).join(" · ");
    slider.value = clock.index + 1;
    slider.setAttribute("aria-valuetext", `${title}, ${details}`);
    fill(reading, html("b", {}, title), html("small", {}, details));
  });
  return bar;
}

/**
 * `show` what `read` gives for the clock's period. While one is read, those that the slider passes
 * are skipped. Returns a line that tells of a failure.
 */
export function keepUp(clock, frame, read, show) {
  const problem = html("p", { class: "caveat alarm", role: "alert", hidden: true });
  let [shown, busy] = [null, false];
  clock.follow(frame, async () => {
    if (busy) return;
    frame.setAttribute("aria-busy", busy = true);
    try {
      while (shown !== clock.index) {
        const index = clock.index;
        show(await read(index), index);
        shown = index;
      }
      problem.hidden = true;
      frame.setAttribute("aria-busy", false);
    } catch (error) {
      fill(problem, `Cannot show this period. ${error.message}`).hidden = false;
    }
    busy = false;
  });
  return problem;
}

/** A period's result with its costs per hour, as a snapshot has them. */
export function hourly(result) {
  const hours = result.periods?.[0]?.hours ?? 1;
  const perHour = (region) => ({ ...region, cost: region.cost && region.cost / hours });
  return { ...result, regions: result.regions.map(perHour) };
}
