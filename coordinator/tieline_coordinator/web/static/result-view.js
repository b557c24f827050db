// All that is shown of a run that has ended, on the page and in the report.
import { convergence } from "./convergence.js";
import { button, card, fill, html, note, refill } from "./dom.js";
import { limitTable, storageTable, violationTable } from "./equipment-tables.js";
import {
  amount,
  counted,
  duration,
  extent,
  fixed,
  OBJECTIVES,
  percent,
  range,
  span,
} from "./format.js";
import { figures } from "./headline.js";
import { regionMap } from "./map.js";
import { historyTable, regionTable, tieTable } from "./result-tables.js";

const CAVEATS = {
  infeasible: "These flows belong to the point of least violation. They are not a dispatch.",
  not_converged: "These flows belong to the last iterate. They are not a dispatch.",
};

/** Only an optimum has prices. */
export const priceUnits = (
  result,
) => (result.status === "optimal" ? OBJECTIVES[result.objective_kind] : null);

export const hasFlows = (result) => result.regions.some((region) => region.net_export_mw !== null);

export const caveat = ({ status }) =>
  CAVEATS[status] && html("p", { class: "caveat warning" }, CAVEATS[status]);

/** The style sheet puts the two side by side, unless the map needs the width. */
export const mapAndChart = (map, chart) => html("div", { class: "beside" }, map, chart);

/** A result that was fetched for one period still has the objective of all. */
function horizonOf({ periods, objective }) {
  const total = (field) => periods.reduce((sum, period) => sum + period[field], 0);
  const whole = Math.abs(total("cost") - objective) <= 1e-9 * Math.abs(objective);
  return whole ? span(total("hours")) : "all periods";
}

/** Of a snapshot's result or a day's overview, with the prices and loadings on its borders. */
export function keyFigures(result, borderPrices, loadings) {
  const units = priceUnits(result);
  const [prices, loading] = [extent(borderPrices), extent(loadings)?.[1]];
  const day = result.periods?.length > 0;
  const objective = (value) => fixed(value, units.digits);
  const items = [
    units &&
    [
      units.name,
      objective(result.objective),
      day ? `${units.totalUnit} over ${horizonOf(result)}` : units.unit,
    ],
    units && Number.isFinite(result.relaxed_objective) &&
    ["Lower bound", objective(result.relaxed_objective), "if storage could overlap"],
    units && result.objective_kind === "cost" && Number.isFinite(result.losses_mw) &&
    ["Losses", amount(result.losses_mw), day ? "MW, mean" : "MW"],
    units && prices &&
    [day ? "Border prices" : "Tie prices", range(prices, units.priceDigits), units.priceUnit],
    loading && ["Highest tie loading", percent(loading)],
    ["Iterations", fixed(result.iterations, 0), result.method],
    ["Solve time", duration(result.seconds.solve), `+ ${duration(result.seconds.setup)} setup`],
  ];
  return figures(items.filter(Boolean));
}

export function privacyNote(regions) {
  const hidden = regions.filter((region) => region.share === "boundary");
  if (!hidden.length) return null;
  const who = hidden.length === 1 ? hidden[0].name : counted(hidden.length, "region");
  return note(`Limits inside ${who} are private and may bind. Only those on ties are listed.`);
}

/** The tables, of one region or of all. */
function tableCards(result, chosen) {
  const concerns = (...names) => chosen === null || names.includes(chosen);
  const regions = result.regions.filter((region) => concerns(region.name));
  const ties = result.ties.filter((tie) => concerns(tie.from_region, tie.to_region));
  const tieNames = new Set(ties.map((tie) => tie.name));
  const limits = result.binding_limits.filter((limit) =>
    concerns(limit.region) || tieNames.has(limit.tie)
  );
  const storage = (result.storage ?? []).filter((unit) => concerns(unit.region));
  const violations = result.violations.filter(({ period }) => period);
  const units = priceUnits(result);
  return [
    violations.length > 0 && card("Violations in this period", violationTable(violations)),
    result.status !== "not_converged" &&
    card("Binding limits", limitTable(limits, result), privacyNote(regions)),
    storage.length > 0 && card("Storage", storageTable(storage, units)),
    ties.length > 0 && card("Ties", tieTable(ties, units)),
    card("Regions", regionTable(regions, result, units)),
  ];
}

/**
 * The `map` and `tables` of the result last given to `show`. The choice of a region outlasts that,
 * and `onChoice` hears of it.
 */
export function periodView(onChoice = () => {}) {
  const [tables, picture, hint] = [html("div", { class: "stack" }), html("div"), note()];
  let [result, drawn, chosen] = [null, null, null];
  function drawTables() {
    const all = button("Show all regions", () => drawn.choose(null), { class: "link" });
    fill(
      hint,
      chosen === null
        ? "Choose a region to see only its borders and its rows of the tables."
        : [html("b", {}, chosen), " only, also in the tables. ", all],
    );
    refill(tables, tableCards(result, chosen));
  }
  function onChosen(name) {
    chosen = name;
    drawTables();
    onChoice(name);
  }
  function show(next) {
    result = next;
    drawn = regionMap(result, { units: priceUnits(result), chosen, onChoice: onChosen });
    refill(picture, caveat(result), drawn.element);
    drawTables();
  }
  return { map: card("Flows between regions", picture, hint), tables, show };
}

function solvedView(result, chart) {
  const { map, tables, show } = periodView();
  show(result);
  return [result.ties.length ? mapAndChart(map, chart) : chart, tables];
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

/** `standIn` gives the card that takes the map's place if the run has no flows. */
export function resultView(result, standIn = noFlows) {
  const { history, violations } = result;
  const [chart, ties] = [convergenceCard(result), result.ties.filter((tie) => tie.in_service)];
  return html(
    "div",
    { class: "stack" },
    violations.length > 0 && card("Violations", violationTable(violations)),
    history.length > 0 &&
      keyFigures(result, ties.map((tie) => tie.lam_p), ties.map((tie) => tie.loading_percent)),
    hasFlows(result) ? solvedView(result, chart) : mapAndChart(standIn(), chart),
    endnotes(result),
  );
}
