// Tables of a region's equipment. `units` is null where prices mean nothing.
import { amount, fixed, groupBy, OBJECTIVES } from "./format.js";
import { numberColumn, table, textColumn } from "./table.js";

const QUANTITIES = {
  vm: "voltage",
  p: "active power",
  q: "reactive power",
  s: "flow",
  angle: "angle",
  energy: "stored energy",
  offer: "active power, by its offer",
  schedule: "active power, with no offer",
};

export const limitName = ({ side, quantity }) => `${side} ${QUANTITIES[quantity] ?? quantity}`;

/** On an owner's page, all rows are of one region. */
export const REGION_COLUMNS = document.body.dataset.service === "agent"
  ? []
  : [textColumn("Region", (row) => row.region)];

export const PLACE_COLUMNS = [...REGION_COLUMNS, textColumn("Element", (row) => row.element)];

/** Each region may number its buses and equipment as it likes. */
export const placeKey = ({ region }, name) => JSON.stringify([region, name]);

/** Only where a row has one. */
export const outageColumns = (rows) =>
  rows.some(({ outage }) => outage) ? [textColumn("After outage", (row) => row.outage ?? "")] : [];

export const violationTable = (violations, ...leading) =>
  table(
    [
      ...leading,
      ...outageColumns(violations),
      ...PLACE_COLUMNS,
      textColumn("Kind", (v) => v.kind),
      numberColumn("Amount", (v) => v.amount, (value, v) => `${amount(value)} ${v.unit}`),
    ],
    violations,
  );

/** A whole p.u. is no step that anyone takes, so voltage limits are valued per 0.01 p.u. */
function easing({ quantity, multiplier, unit }) {
  return quantity === "vm" ? [multiplier / 100, `0.01 ${unit}`] : [multiplier, unit];
}

export function limitTable(limits, { status, objective_kind: kind }) {
  const saved = status === "infeasible"
    ? "Violation saved, MW"
    : `Saving, ${OBJECTIVES[kind].unit}`;
  const once = (
    { quantity },
  ) => (quantity === "energy" && status === "optimal" ? ", saved once" : "");
  const level = (value, limit) =>
    `${limit.quantity === "vm" ? fixed(value, 3) : amount(value)} ${limit.unit}`;
  return table(
    [
      ...PLACE_COLUMNS,
      textColumn("Limit", limitName),
      ...outageColumns(limits),
      numberColumn("At", (limit) => limit.limit, level),
      numberColumn(saved, (limit) => easing(limit)[0], amount),
      textColumn(
        "If eased by",
        (limit) => (limit.quantity === "vm" ? "" : "1 ") + easing(limit)[1] + once(limit),
      ),
    ],
    [...limits].sort((a, b) => easing(b)[0] - easing(a)[0]),
    { empty: "None to list." },
  );
}

/** The largest first. `limits` are binding limits, of any kind. */
export function dispatchTable(generators, buses, limits, units) {
  const prices = new Map(buses.map((bus) => [placeKey(bus, bus.id), bus.lam_p]));
  const bound = groupBy(limits, (limit) => placeKey(limit, limit.element));
  const element = ({ id, row, bus }) =>
    `${id && id !== `generator-${row}` ? id : `generator ${row}`} (bus ${bus})`;
  const heldBy = (unit) =>
    unit.at_q_limit
      ? [limitName({ side: unit.at_q_limit, quantity: "q" })]
      : (bound.get(placeKey(unit, element(unit))) ?? []).map(limitName);
  const columns = [
    ...REGION_COLUMNS,
    textColumn("Generator", element),
    numberColumn("MW", (unit) => unit.p_mw, amount),
    generators.some((unit) => Number.isFinite(unit.slack_mw)) &&
    numberColumn("As a slack, MW", (unit) => unit.slack_mw ?? null, amount),
    numberColumn("MVAr", (unit) => unit.q_mvar, amount),
    units &&
    numberColumn(
      `Price at its bus, ${units.priceUnit}`,
      (unit) => prices.get(placeKey(unit, unit.bus)),
      (price) => fixed(price, units.priceDigits),
    ),
    generators.some((unit) => heldBy(unit).length) &&
    textColumn("Held by", (unit) => heldBy(unit).join(", ")),
  ];
  return table(columns.filter(Boolean), [...generators].sort((a, b) => b.p_mw - a.p_mw));
}

export function storageTable(storage, units) {
  const columns = [
    ...REGION_COLUMNS,
    textColumn("Unit", (unit) => `storage ${unit.row} (bus ${unit.bus})`),
    numberColumn("Charge, MW", (unit) => unit.charge_mw, amount),
    numberColumn("Discharge, MW", (unit) => unit.discharge_mw, amount),
    numberColumn("Drawn, MVAr", (unit) => unit.q_mvar, amount),
    numberColumn("At the end, MWh", (unit) => unit.energy_mwh, amount),
    units &&
    numberColumn(
      `Worth, ${units.priceUnit}`,
      (unit) => unit.lam_energy,
      (worth) => fixed(worth, units.priceDigits),
    ),
  ];
  return table(columns.filter(Boolean), storage);
}
