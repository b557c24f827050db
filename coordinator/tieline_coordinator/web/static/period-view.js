// The map and the tables of a snapshot or a period, intact or after an outage.
import { button, card, fill, html, note, refill } from "./dom.js";
import { dispatchTable, limitTable, storageTable, violationTable } from "./equipment-tables.js";
import { counted, OBJECTIVES } from "./format.js";
import { regionMap } from "./map.js";
import { outagePicker } from "./outage-view.js";
import { remedyCards } from "./remedy-tables.js";
import { busTable, regionTable, tieTable } from "./result-tables.js";
import { voltageProfile } from "./voltage-profile.js";

const CAVEATS = {
  infeasible: "These flows belong to the point of least violation. They are not a dispatch.",
  not_converged: "These flows belong to the last iterate. They are not a dispatch.",
};
const UNBALANCED = "A flow that does not converge is shown where it came closest.";

/** Only an optimum has prices, and only for the intact grid. */
export const priceUnits = ({ status, outage, objective_kind: kind }) =>
  status === "optimal" && !outage ? OBJECTIVES[kind] : null;

export const caveat = ({ status, task }) =>
  CAVEATS[status] &&
  html("p", { class: "caveat warning" }, task === "flow" ? UNBALANCED : CAVEATS[status]);

/** What a run's violations are, where they follow no outage. */
export function violationsName({ status, task }) {
  if (task !== "flow") return "Violations";
  return status === "solved" ? "Limits exceeded" : "Largest mismatches";
}

function privateOnes(regions) {
  const hidden = regions.filter((region) => region.share === "boundary");
  return hidden.length > 1 ? counted(hidden.length, "region") : hidden[0]?.name;
}

export function privacyNote(regions) {
  const who = privateOnes(regions);
  return who && note(`Limits inside ${who} are private and may bind. Only those on ties are listed.`);
}

/** An infeasible snapshot lists its own at the top. */
function violationsTitle({ outage, status, periods }) {
  if (outage) return "Violations after this outage";
  if (periods?.length) return "Violations in this period";
  return status === "optimal" && "Violations after outages";
}

/** The tables, of one region or of all. */
function tableCards(result, chosen) {
  const concerns = (...names) => chosen === null || names.includes(chosen);
  const own = (rows = []) => rows.filter((row) => concerns(row.region));
  const regions = result.regions.filter((region) => concerns(region.name));
  const ties = result.ties.filter((tie) => concerns(tie.from_region, tie.to_region));
  const tieNames = new Set(ties.map((tie) => tie.name));
  const near = (rows) => rows.filter((row) => concerns(row.region) || tieNames.has(row.tie));
  const [limits, violations] = [near(result.binding_limits), near(result.violations)];
  const [buses, generators, storage] = [result.buses, result.generators, result.storage].map(own);
  const { outage } = result;
  const inView = limits.filter((limit) => !limit.outage);
  const [units, title, hidden] = [priceUnits(result), violationsTitle(result), privateOnes(regions)];
  const without = hidden && `Without ${hidden}, whose interior is private.`;
  const withheld = () => without && note(without);
  return [
    title && (outage || violations.length > 0) && card(title, violationTable(violations)),
    units && remedyCards(own(result.redispatch), own(result.taps), without),
    result.status !== "not_converged" && result.task !== "flow" &&
    card("Binding limits", limitTable(limits, result), privacyNote(regions)),
    generators.length > 0 &&
    card(
      result.status === "optimal" ? "Dispatch" : "Generators",
      dispatchTable(generators, buses, inView, units),
      withheld(),
    ),
    storage.length > 0 && card("Storage", storageTable(storage, units)),
    buses.length > 0 && card("Voltage profile, p.u.", voltageProfile(buses, inView), withheld()),
    ties.length > 0 && result.known !== false && card("Ties", tieTable(ties, units)),
    !outage && card("Regions", regionTable(regions, result, units)),
    buses.length > 0 && card("Buses", busTable(buses, units)),
  ];
}

/**
 * The `map` and `tables` of the result last given to `show`, with the `ranking` of `outages` and its
 * `banner`. The choices of a region and an outage outlast `show`; `onRegion` and `onOutage` hear of
 * them. `outage` is the label to begin with, and `readState` is as for `outagePicker`.
 */
export function periodView(outages = [], { outage, readState, onRegion, onOutage } = {}) {
  const [tables, picture, hint] = [html("div", { class: "stack" }), html("div"), note()];
  let [whole, result, drawn, chosen] = [null, null, null, null];
  const { ranking, banner, apply } = outagePicker(outages, {
    first: outage,
    readState,
    onState: () => show(whole),
    onChoice(row) {
      if (whole) show(whole);
      onOutage?.(row);
    },
  });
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
  function onChoice(name) {
    chosen = name;
    drawTables();
    onRegion?.(name);
  }
  function show(next) {
    result = apply(whole = next);
    drawn = regionMap(result, { units: priceUnits(result), chosen, onChoice });
    refill(picture, caveat(result), drawn.element);
    drawTables();
  }
  return { ranking, banner, map: card("Flows between regions", picture, hint), tables, show };
}
