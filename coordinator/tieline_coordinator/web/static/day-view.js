// A run over periods: charts of the whole day, and the map and tables of one period.
import { clockOf, hourly, keepUp, periodName, periodSlider } from "./clock.js";
import { borderCharts, regionCharts } from "./day-charts.js";
import { button, card, fill, html, note } from "./dom.js";
import { violationTable } from "./equipment-tables.js";
import { counted } from "./format.js";
import { caveat, periodView, priceUnits } from "./period-view.js";
import { convergenceCard, endnotes, keyFigures } from "./result-view.js";
import { textColumn } from "./table.js";

function worstViolations({ violations, violated_periods: violated, periods }, clock) {
  const indexOf = (number) => number - periods[0].period;
  const link = (number) =>
    button(periodName(periods[indexOf(number)]), () => clock.go(indexOf(number)), {
      class: "link",
    });
  const when = { ...textColumn("Period", (v) => v.period), show: link };
  return card(
    "Worst violations",
    violationTable(violations, when),
    note(`There are violations in ${violated.length} of ${counted(periods.length, "period")}.`),
  );
}

/**
 * `read(number)` promises a period's result. The view opens on `first`, or else on the first period
 * with a violation, and tells `onMove` of each later one. `choices` are those of `periodView`.
 */
export function dayView(overview, read, { first, onMove = () => {}, ...choices } = {}) {
  const { periods, violated_periods: violated, borders } = overview;
  const indexOf = (number) => periods.findIndex(({ period }) => period === number);
  const worst = overview.contingencies?.find(({ label }) => label === choices.outage)?.worst_period;
  const wanted = [first, worst, violated[0]].map(indexOf);
  const clock = clockOf(periods, wanted.find((index) => index >= 0) ?? 0);
  const units = priceUnits(overview);
  const [ofBorders, ofRegions] = [
    html("div", { class: "stack" }),
    html("div", { class: "charts" }),
  ];
  function drawCharts(chosen) {
    fill(ofBorders, borderCharts(overview, clock, units, chosen));
    fill(ofRegions, regionCharts(overview, clock, units, chosen));
  }
  drawCharts(null);

  const { ranking, banner, map, tables, show } = periodView(overview.contingencies, {
    ...choices,
    onRegion: drawCharts,
    onOutage(outage) {
      clock.go(indexOf(outage?.worst_period));
      choices.onOutage?.(outage);
    },
  });
  const frame = html("div", { class: "stack day" });
  const problem = keepUp(
    clock,
    frame,
    (index) => read(periods[index].period),
    (result) => show(hourly(result)),
  );
  const opened = clock.index;
  let moved = false;
  clock.follow(frame, () => (moved ||= clock.index !== opened) && onMove(clock.index + 1));
  return html(
    "div",
    { class: "stack" },
    overview.status !== "optimal" && violated.length > 0 && worstViolations(overview, clock),
    keyFigures(
      overview,
      borders.flatMap((b) => b.lam_p),
      borders.flatMap((b) => b.loading_percent),
    ),
    ranking,
    fill(
      frame,
      periodSlider(clock, violated),
      problem,
      banner,
      borders.length ? html("div", { class: "beside" }, map, ofBorders) : caveat(overview),
      ofRegions,
      tables,
    ),
    convergenceCard(overview),
    endnotes(overview),
  );
}
