// What a run changes: the units that leave their schedules, and the taps.
import { card, note } from "./dom.js";
import { REGION_COLUMNS } from "./equipment-tables.js";
import { amount, fixed } from "./format.js";
import { numberColumn, table, textColumn } from "./table.js";

/** Less than this is the solver's tolerance. */
const UNCHANGED_MW = 1e-3;

function redispatchTable(units) {
  const change = (unit) => (Math.abs(unit.change_mw) < UNCHANGED_MW ? 0 : unit.change_mw);
  const signed = (mw) => (mw > 0 ? "+" : "") + amount(mw);
  return table(
    [
      ...REGION_COLUMNS,
      textColumn("Unit", (unit) => `${unit.id} (bus ${unit.bus})`),
      numberColumn("Schedule, MW", (unit) => unit.schedule_mw, amount),
      numberColumn("Change, MW", change, (mw, unit) => (unit.offered ? signed(mw) : "no offer")),
      numberColumn(
        units[0].period ? "Cost in the period" : "Cost per hour",
        (unit) => change(unit) && unit.cost,
        (cost) => fixed(cost, 2),
      ),
    ],
    [...units].sort((a, b) => Math.abs(change(b)) - Math.abs(change(a)) || b.offered - a.offered),
  );
}

function tapTable(taps) {
  const moves = (tap) => Math.abs(tap.position - tap.initial_position);
  const position = (value) => fixed(value, 0);
  return table(
    [
      ...REGION_COLUMNS,
      textColumn("Transformer", (tap) => tap.id),
      textColumn("Kind", (tap) => tap.kind),
      numberColumn("From position", (tap) => tap.initial_position, position),
      numberColumn("To position", (tap) => tap.position, position),
      numberColumn("Before rounding", (tap) => tap.continuous_position, (at) => fixed(at, 2)),
      numberColumn("Shift, °", (tap) => tap.shift_degree, (angle) => fixed(angle, 2)),
    ],
    [...taps].sort((a, b) => moves(b) - moves(a)),
  );
}

/** Of one period of an optimum. `remark` may say whose rows are missing. */
export const remedyCards = (units, taps, remark) => [
  units.length > 0 && card("Redispatch", redispatchTable(units), remark && note(remark)),
  taps.length > 0 && card("Taps", tapTable(taps), remark && note(remark)),
];
