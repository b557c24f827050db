// All that is shown of a run that has ended, on the page and in the report.
import { convergence } from "./convergence.js";
import { card, html, note } from "./dom.js";
import { violationTable } from "./equipment-tables.js";
import { amount, duration, extent, fixed, percent, range, span } from "./format.js";
import { figures } from "./headline.js";
import { countOutages } from "./outage-table.js";
import { periodView, priceUnits, violationsName } from "./period-view.js";
import { historyTable } from "./result-tables.js";

export const hasFlows = (result) => result.regions.some((region) => region.net_export_mw !== null);

/** The style sheet puts the two side by side, unless the map needs the width. */
export const mapAndChart = (map, chart) => html("div", { class: "beside" }, map, chart);

/** A result that was fetched for one period still has the objective of all. */
function horizonOf({ periods, objective, cost }) {
  const total = (field) => periods.reduce((sum, period) => sum + period[field], 0);
  const whole = [objective, cost].some((all) =>
    Math.abs(total("cost") - all) <= 1e-9 * Math.abs(all)
  );
  return whole ? span(total("hours")) : "all periods";
}

function flowFigures({ branch_losses_mw: losses, buses = [] }, day) {
  const volts = extent(buses.filter((bus) => bus.vm_pu > 0 && !bus.role).map((bus) => bus.vm_pu));
  return [
    ["Branch losses", amount(losses), day ? "MW, mean" : "MW"],
    volts && ["Voltages", range(volts, 4), "p.u."],
  ];
}

/** Of a snapshot's result or a day's overview, with the prices and loadings on its borders. */
export function keyFigures(result, borderPrices, loadings) {
  const units = priceUnits(result);
  const [prices, loading] = [extent(borderPrices), extent(loadings)?.[1]];
  const day = result.periods?.length > 0;
  const objective = (value) => fixed(value, units.digits);
  const violated = countOutages(result.contingencies ?? [], "violated");
  const checked = violated + countOutages(result.contingencies ?? [], "secure");
  const items = [
    units &&
    [
      units.name,
      objective(result.cost ?? result.objective),
      day ? `${units.totalUnit} over ${horizonOf(result)}` : units.unit,
    ],
    units && result.penalty > 0 && ["Penalty", objective(result.penalty), "for violations"],
    checked > 0 && ["Outages violated", fixed(violated, 0), `of ${fixed(checked, 0)}`],
    units && Number.isFinite(result.relaxed_objective) &&
    ["Lower bound", objective(result.relaxed_objective), "if storage could overlap"],
    units && Number.isFinite(result.continuous_objective) &&
    ["Before rounding", objective(result.continuous_objective), "with continuous taps"],
    units && result.objective_kind !== "losses" && Number.isFinite(result.losses_mw) &&
    ["Losses", amount(result.losses_mw), day ? "MW, mean" : "MW"],
    ...(result.status === "solved" ? flowFigures(result, day) : []),
    units && prices &&
    [day ? "Border prices" : "Tie prices", range(prices, units.priceDigits), units.priceUnit],
    loading && ["Highest tie loading", percent(loading)],
    ["Iterations", fixed(result.iterations, 0), result.method],
    ["Solve time", duration(result.seconds.solve), `+ ${duration(result.seconds.setup)} setup`],
  ];
  return figures(items.filter(Boolean));
}

function solvedView(result, chart, choices) {
  const { ranking, banner, map, tables, show } = periodView(result.contingencies, choices);
  show(result);
  return [ranking, banner, result.ties.length ? mapAndChart(map, chart) : chart, tables];
}

export const convergenceCard = ({ history }) =>
  history.length > 0 && card("Convergence", convergence(history));

export const endnotes = ({ history, notes = [] }) => [
  notes.length > 0 && card("Notes on the input", notes.map((text) => note(text))),
  history.length > 0 &&
  html("details", { class: "card" }, html("summary", {}, "Iterations"), historyTable(history)),
];

const noFlows = () =>
  card("Flows between regions", note("This run ended without flows or prices."));

/**
 * `standIn` gives the card that takes the map's place if the run has no flows. `choices` are those
 * of `periodView`.
 */
export function resultView(result, { standIn = noFlows, ...choices } = {}) {
  const { status, history, violations } = result;
  const [chart, ties] = [convergenceCard(result), result.ties.filter((tie) => tie.in_service)];
  return html(
    "div",
    { class: "stack" },
    status !== "optimal" && violations.length > 0 &&
      card(violationsName(result), violationTable(violations)),
    (history.length > 0 || status === "solved") &&
      keyFigures(result, ties.map((tie) => tie.lam_p), ties.map((tie) => tie.loading_percent)),
    hasFlows(result) ? solvedView(result, chart, choices) : mapAndChart(standIn(), chart),
    endnotes(result),
  );
}
