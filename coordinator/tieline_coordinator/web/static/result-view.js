// All that is shown of a run that has ended, on the page and in the report.
import { convergence } from "./convergence.js";
import { button, card, fill, html, note } from "./dom.js";
import { amount, counted, duration, extent, fixed, OBJECTIVES, percent, range } from "./format.js";
import { figures } from "./headline.js";
import { regionMap } from "./map.js";
import {
  historyTable,
  limitTable,
  regionTable,
  tieTable,
  violationTable,
} from "./result-tables.js";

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

function keyFigures(result) {
  const units = priceUnits(result);
  const ties = result.ties.filter((tie) => tie.in_service);
  const loading = extent(ties.map((tie) => tie.loading_percent))?.[1];
  const prices = extent(ties.map((tie) => tie.lam_p));
  const items = [
    units && [units.name, fixed(result.objective, units.digits), units.unit],
    units && result.objective_kind === "cost" && Number.isFinite(result.losses_mw) &&
    ["Losses", amount(result.losses_mw), "MW"],
    units && prices && ["Tie prices", range(prices, units.priceDigits), units.priceUnit],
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
  const units = priceUnits(result);
  return [
    result.status !== "not_converged" &&
    card("Binding limits", limitTable(limits, result), privacyNote(regions)),
    ties.length > 0 && card("Ties", tieTable(ties, units)),
    card("Regions", regionTable(regions, result, units)),
  ];
}

function solvedView(result, chart) {
  const tables = html("div", { class: "stack" }, tableCards(result, null));
  if (!result.ties.length) return [chart, tables];
  const invitation = "Choose a region to see only its borders and its rows of the tables.";
  const hint = note(invitation);
  function onChoice(name) {
    const all = button("Show all regions", () => map.choose(null), { class: "link" });
    fill(
      hint,
      name === null ? invitation : [html("b", {}, name), " only, also in the tables. ", all],
    );
    fill(tables, tableCards(result, name));
  }
  const map = regionMap(result, { units: priceUnits(result), onChoice });
  const mapCard = card("Flows between regions", caveat(result), map.element, hint);
  return [mapAndChart(mapCard, chart), tables];
}

const noFlows = () =>
  card("Flows between regions", note("This run ended without flows or prices."));

/** `standIn` gives the card that takes the map's place if the run has no flows. */
export function resultView(result, standIn = noFlows) {
  const { history, violations, notes = [] } = result;
  const chart = history.length > 0 && card("Convergence", convergence(history));
  return html(
    "div",
    { class: "stack" },
    violations.length > 0 && card("Violations", violationTable(violations)),
    history.length > 0 && keyFigures(result),
    hasFlows(result) ? solvedView(result, chart) : mapAndChart(standIn(), chart),
    notes.length > 0 && card("Notes on the input", notes.map((text) => note(text))),
    history.length > 0 &&
      html("details", { class: "card" }, html("summary", {}, "Iterations"), historyTable(history)),
  );
}
