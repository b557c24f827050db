// One state of the region in full: a period, of the intact grid or after an outage.
import { card } from "./dom.js";
import { dispatchTable, limitTable, storageTable, violationTable } from "./equipment-tables.js";
import { amount, fixed, loadingTone, percent } from "./format.js";
import { remedyCards } from "./remedy-tables.js";
import { numberColumn, table, textColumn } from "./table.js";
import { busName, voltageProfile } from "./voltage-profile.js";

const LOADING = numberColumn("Loading", (row) => row.loading_percent, percent);
const byLoading = (columns, rows) =>
  table(columns.filter(Boolean), [...rows].sort((a, b) => b.loading_percent - a.loading_percent), {
    tone: (row) => loadingTone(row.loading_percent),
  });

const priceColumn = (units) =>
  units &&
  numberColumn(`Price, ${units.priceUnit}`, (row) => row.lam_p, (p) => fixed(p, units.priceDigits));

/** As violations and limits name it. */
const linkName = (noun, prefix) => ({ id, row, ...link }) => {
  const own = id && id !== `${prefix}-${row}` ? id : `${noun} ${row}`;
  return { ...link, name: `${own} (${link.from_bus}-${link.to_bus})` };
};

const lineTable = (links) =>
  byLoading(
    [
      textColumn("Line", (link) => link.name),
      LOADING,
      numberColumn("From, MW", (link) => link.p_from_mw, amount),
      numberColumn("From, MVAr", (link) => link.q_from_mvar, amount),
      numberColumn("Losses, MW", (link) => link.p_from_mw + link.p_to_mw, amount),
    ],
    links,
  );

const tieTable = (ends, units) =>
  byLoading(
    [
      textColumn("Tie", (end) => `${end.name} (bus ${end.bus})`),
      LOADING,
      numberColumn("Export, MW", (end) => end.p_mw, amount),
      numberColumn("Export, MVAr", (end) => end.q_mvar, amount),
      priceColumn(units),
    ],
    ends,
  );

function busTable(buses, units) {
  const columns = [
    textColumn("Bus", busName),
    numberColumn("Voltage, p.u.", (bus) => bus.vm_pu, (volts) => fixed(volts, 4)),
    numberColumn("Angle, °", (bus) => bus.va_degree, (angle) => fixed(angle, 2)),
    priceColumn(units),
  ];
  return table(columns.filter(Boolean), buses.filter((bus) => bus.vm_pu > 0));
}

/** `units` is null where prices mean nothing. */
export function stateCards(state, overview, units, afterOutage) {
  const { buses, generators, storage, tie_ends: ties } = state;
  // After an outage, all rows are of that one, and need no column for it.
  const [limits, violations] = [state.binding_limits, state.violations]
    .map((rows) => (afterOutage ? rows.map((row) => ({ ...row, outage: null })) : rows));
  const links = [
    ...state.branches.map(linkName("branch", "branch")),
    ...state.dc_lines.map(linkName("DC line", "dcline")),
  ];
  const own = limits.filter(({ outage }) => !outage);
  const violated = violations.length > 0 && (afterOutage || overview.periods.length > 1);
  return [
    violated &&
    card(`Violations in this ${afterOutage ? "state" : "period"}`, violationTable(violations)),
    units && !afterOutage && remedyCards(state.redispatch, state.taps),
    generators.length > 0 && card("Dispatch", dispatchTable(generators, buses, own, units)),
    storage.length > 0 && card("Storage", storageTable(storage, units)),
    links.length > 0 && card("Loadings", lineTable(links)),
    ties.length > 0 && card("Ties", tieTable(ties, units)),
    card("Voltage profile", voltageProfile(buses, own)),
    card("Buses", busTable(buses, units)),
    limits.length > 0 && card("Binding limits", limitTable(limits, overview)),
  ];
}
