// The tables of a result. `units` is null where prices mean nothing, as in an infeasible run.
import { tieFlow } from "./borders.js";
import { isFlow, residualsOf } from "./convergence.js";
import {
  duration,
  extent,
  fixed,
  groupBy,
  loadingTone,
  OBJECTIVES,
  percent,
  range,
  scientific,
  signed,
} from "./format.js";
import { numberColumn, table, textColumn } from "./table.js";
import { busName } from "./voltage-profile.js";

/** Empty for a region whose own agent talks to the coordinator. */
export const placeInTree = ({ host, parent }) =>
  [host && `in ${host}`, parent && `below ${parent}`].filter(Boolean).join(", ");

export function regionTable(regions, { buses, status, objective_kind: kind }, units) {
  const live = groupBy(buses.filter((bus) => bus.vm_pu > 0), (bus) => bus.region);
  function spanColumn(title, field, digits) {
    const spans = new Map(
      [...live].map(([name, own]) => [name, extent(own.map((bus) => bus[field]))]),
    );
    const show = (
      _,
      { name, share },
    ) => (share === "boundary" ? "private" : range(spans.get(name), digits));
    return numberColumn(title, ({ name }) => spans.get(name)?.[1], show);
  }
  const { name, unit, digits } = OBJECTIVES[kind];
  const columns = [
    textColumn("Region", (region) => region.name),
    regions.some(placeInTree) && textColumn("Agent", placeInTree),
    numberColumn("Data version", (region) => region.data_version, String),
    units &&
    numberColumn(`${name}, ${unit}`, (region) => region.cost, (cost) => fixed(cost, digits)),
    status === "solved" &&
    numberColumn("Branch losses, MW", (region) => region.branch_losses_mw, (mw) => fixed(mw, 2)),
    numberColumn("Export, MW", (region) => region.net_export_mw, (mw) => signed(mw, 2)),
    numberColumn("Export, MVAr", (region) => region.net_export_mvar, (mvar) => signed(mvar, 2)),
    spanColumn("Voltage, p.u.", "vm_pu", 3),
    units && spanColumn(`Price, ${units.priceUnit}`, "lam_p", units.priceDigits),
  ];
  return table(columns.filter(Boolean), regions);
}

/** Each tie is written the way that its active power flows, the most loaded first. */
export function tieTable(ties, units) {
  const rows = ties.map((tie) => {
    const ends = [`${tie.from_region}, bus ${tie.from_bus}`, `${tie.to_region}, bus ${tie.to_bus}`];
    const sign = tieFlow(tie) < 0 ? -1 : 1;
    const [from, to] = sign < 0 ? ends.reverse() : ends;
    return {
      ...tie,
      from,
      to,
      mw: sign * tieFlow(tie),
      mvar: (sign * (tie.q_from_mvar - tie.q_to_mvar)) / 2,
    };
  });
  const ifLive = (show) => (value, tie) => (tie.in_service ? show(value) : "");
  const ownId = ({ id, name }) => (id && id !== name ? ` (${id})` : "");
  const remark = (tie) =>
    (tie.kind === "dc" ? " (DC)" : "") + (tie.in_service ? "" : " (out of service)");
  const columns = [
    textColumn("Tie", (tie) => tie.name + ownId(tie) + remark(tie)),
    textColumn("From", (tie) => tie.from),
    textColumn("To", (tie) => tie.to),
    numberColumn("MW", (tie) => tie.mw, ifLive((mw) => fixed(mw, 2))),
    rows.some((tie) => !Number.isNaN(tie.mvar)) &&
    numberColumn(
      "MVAr",
      (tie) => (tie.kind === "dc" ? null : tie.mvar),
      ifLive((mvar) => fixed(mvar, 2)),
    ),
    numberColumn("Loading", (tie) => tie.loading_percent, ifLive(percent)),
    units &&
    numberColumn(
      `Price, ${units.priceUnit}`,
      (tie) => tie.lam_p,
      ifLive((p) => fixed(p, units.priceDigits)),
    ),
  ];
  rows.sort((a, b) => b.loading_percent - a.loading_percent || b.mw - a.mw);
  return table(columns.filter(Boolean), rows, { tone: (tie) => loadingTone(tie.loading_percent) });
}

/** The lowest voltage first. Buses that are out of service have none, and are left out. */
export function busTable(buses, units) {
  const columns = [
    textColumn("Region", (bus) => bus.region),
    textColumn("Bus", busName),
    numberColumn("Voltage, p.u.", (bus) => bus.vm_pu, (volts) => fixed(volts, 3)),
    units &&
    numberColumn(
      `Price, ${units.priceUnit}`,
      (bus) => bus.lam_p,
      (price) => fixed(price, units.priceDigits),
    ),
  ];
  const live = buses.filter((bus) => bus.vm_pu > 0).sort((a, b) => a.vm_pu - b.vm_pu);
  return table(columns.filter(Boolean), live);
}

export const historyTable = (history) =>
  table(
    [
      numberColumn("Iteration", (row) => row.iteration, String),
      textColumn("Method", (row) => row.method),
      !isFlow(history) &&
      numberColumn("Objective", (row) => row.objective, (value) => fixed(value, 3)),
      ...residualsOf(history).map(([field, name]) =>
        numberColumn(name, (row) => row[field], scientific)
      ),
      numberColumn("Time", (row) => row.seconds, duration),
    ].filter(Boolean),
    history,
  );
