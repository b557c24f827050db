// Two runs side by side. A is the earlier, and each change is B less A.
import { addressOf } from "./address.js";
import { readPersistently } from "./api.js";
import { tieFlow } from "./borders.js";
import { logChart } from "./chart.js";
import { clockOf, hourly, keepUp, periodSlider } from "./clock.js";
import { RESIDUALS } from "./convergence.js";
import { card, fill, html, note, refill } from "./dom.js";
import { limitName, outageColumns, PLACE_COLUMNS } from "./equipment-tables.js";
import { counted, fixed, objectiveUnit, shortId, signed } from "./format.js";
import { headline } from "./headline.js";
import { regionMap } from "./map.js";
import { countOutages } from "./outage-table.js";
import { caveat, priceUnits, privacyNote } from "./period-view.js";
import { hasFlows } from "./result-view.js";
import { runDetails } from "./run-view.js";
import { readOutcome, readPeriod, runPath } from "./runs.js";
import { chartCard } from "./series.js";
import { numberColumn, table, textColumn } from "./table.js";

const LETTERS = ["A", "B"];

/** Rows `{a, b, any}` of the items that share a key. One side may be missing. */
function paired(lists, keyOf) {
  const [a, b] = lists.map((list) => new Map(list.map((item) => [keyOf(item), item])));
  return [...new Map([...a, ...b])].map(([key, any]) => ({ a: a.get(key), b: b.get(key), any }));
}

const valueOf = (item, read) => (item && read(item)) ?? NaN;
const changeOf = ({ a, b }, read) => valueOf(b, read) - valueOf(a, read);
const orNull = (value) => (Number.isNaN(value) ? null : value);

const changeColumns = (title, read, digits) => [
  numberColumn(`${title} A`, ({ a }) => orNull(valueOf(a, read)), (value) => fixed(value, digits)),
  numberColumn(`${title} B`, ({ b }) => orNull(valueOf(b, read)), (value) => fixed(value, digits)),
  numberColumn(
    `Δ ${title}`,
    (row) => orNull(changeOf(row, read)),
    (value) => html("b", {}, signed(value, digits)),
  ),
];

/** Largest first; what only one run has comes before all else. */
function byChange(rows, read) {
  const size = (row) => orNull(Math.abs(changeOf(row, read))) ?? Number.MAX_VALUE;
  return rows.sort((p, q) => size(q) - size(p));
}

const periodsOf = (outcome) => outcome.periods ?? [];
const isDay = (outcome) => periodsOf(outcome).length > 0;

/** Objectives in different units get a row each. */
function objectiveRows(outcomes) {
  function titleOf(outcome) {
    const units = priceUnits(outcome);
    return units && `${units.name}, ${objectiveUnit(units, isDay(outcome))}`;
  }
  const kinds = new Map(outcomes.filter(priceUnits).map((o) => [titleOf(o), priceUnits(o)]));
  return [...kinds].map(([title, { digits }]) => [
    title,
    (outcome) => (titleOf(outcome) === title ? outcome.cost ?? outcome.objective : null),
    digits,
  ]);
}

function totalsTable([a, b]) {
  const hoursOf = (outcome) =>
    periodsOf(outcome).reduce((sum, { hours }) => sum + hours, 0) || null;
  const ofDays = [["Periods", (o) => periodsOf(o).length || null, 0], ["Hours", hoursOf, 2]];
  const ofSnapshots = [
    ["Binding limits listed", (o) => (priceUnits(o) ? o.binding_limits.length : null), 0],
    ["Violations", (o) => (hasFlows(o) ? o.violations.length : null), 0],
  ];
  const checked = (outcome) => typeof outcome.secure === "boolean";
  const ofOutages = [
    ["Penalty", (o) => (checked(o) ? o.penalty : null), 2],
    ["Outages violated", (o) => (checked(o) ? countOutages(o.contingencies, "violated") : null), 0],
  ];
  const ofFlows = [["Branch losses, MW", (o) => o.branch_losses_mw ?? null, 2]];
  const rows = [
    ...objectiveRows([a, b]),
    ...([a, b].some(({ status }) => status === "solved") ? ofFlows : []),
    ...([a, b].some(checked) ? ofOutages : []),
    ["Iterations", (result) => result.iterations, 0],
    ["Solve time, s", (result) => result.seconds.solve, 2],
    ["Setup time, s", (result) => result.seconds.setup, 2],
    ["Round trips", (result) => result.communication.round_trips, 0],
    ["Traffic, kB", ({ communication: sent }) => (sent.bytes_up + sent.bytes_down) / 1000, 0],
    ...([a, b].some(isDay) ? ofDays : ofSnapshots),
  ];
  const column = (title, value, format) =>
    numberColumn(title, ([, read]) => value(read), (v, row) => format(v, row[2]));
  return table(
    [
      textColumn("Figure", ([name]) => name),
      column("A", (read) => read(a), fixed),
      column("B", (read) => read(b), fixed),
      column(
        "Δ",
        (read) => orNull(changeOf({ a, b }, read)),
        (value, digits) => html("b", {}, signed(value, digits)),
      ),
    ],
    rows,
  );
}

function residualChart(results) {
  if (!results.some(({ history }) => history.length)) return note("No iteration was made.");
  const largest = (iteration) => Math.max(...RESIDUALS.map(([field]) => iteration[field]));
  const series = results.map(({ history, method }, i) => ({
    name: `${LETTERS[i]}, ${method}`,
    values: history.map(largest),
  }));
  return logChart(series);
}

function regionChanges(results, units) {
  const exported = (region) => region.net_export_mw;
  const columns = [
    textColumn("Region", ({ any }) => any.name),
    textColumn(
      "Data version",
      ({ a, b }) =>
        [...new Set([a, b].map((region) => region?.data_version ?? "none"))].join(" → "),
    ),
    ...changeColumns("Export MW", exported, 2),
    ...(units ? changeColumns(units.name, (region) => region.cost, units.digits) : []),
  ];
  return table(
    columns,
    byChange(paired(results.map((r) => r.regions), ({ name }) => name), exported),
  );
}

function tieChanges(results, units) {
  const columns = [
    textColumn("Tie", ({ any }) => any.name),
    textColumn("Direction", ({ any }) => `${any.from_region} → ${any.to_region}`),
    ...changeColumns("MW", tieFlow, 2),
    ...(units
      ? changeColumns("Price", (tie) => (tie.in_service ? tie.lam_p : null), units.priceDigits)
      : []),
  ];
  return table(columns, byChange(paired(results.map((r) => r.ties), ({ name }) => name), tieFlow));
}

function limitChanges(results) {
  const keyOf = (limit) =>
    JSON.stringify([limit.region, limit.element, limitName(limit), limit.outage]);
  const rows = paired(results.map((r) => r.binding_limits), keyOf)
    .filter(({ a, b }) => !a || !b)
    .map(({ a, any }) => ({ ...any, run: a ? "A" : "B" }));
  const columns = [
    ...PLACE_COLUMNS,
    textColumn("Limit", limitName),
    ...outageColumns(rows),
    textColumn("Binds only in", ({ run }) => run),
  ];
  return table(columns, rows, { empty: "Both runs list the same limits." });
}

function flowCards(results) {
  const [a, b] = results.map(priceUnits);
  const units = a === b ? a : null;
  const map = (result, i) =>
    card(
      `Flows in ${LETTERS[i]}`,
      caveat(result),
      regionMap(result, { units: priceUnits(result) }).element,
    );
  return [
    card("Changes by region", regionChanges(results, units)),
    card("Changes by tie", tieChanges(results, units)),
    a && b &&
    card("Changes in binding limits", limitChanges(results), privacyNote(results[1].regions)),
    html("div", { class: "pair" }, results.map(map)),
  ];
}

/** Pairs of periods at the same time; if there are none, by number. A snapshot meets each. */
function commonPeriods(outcomes) {
  const [a, b] = outcomes.map(periodsOf);
  if (!a.length || !b.length) return [...a, ...b].map((period) => [period, period]);
  const instant = ({ time }) => (/^\d{4}-/.test(time) && Date.parse(time)) || time;
  const ofB = new Map(b.filter(({ time }) => time).map((period) => [instant(period), period]));
  const timed = a.map((period) => [period, ofB.get(instant(period))]).filter(([, other]) => other);
  return timed.length ? timed : a.slice(0, b.length).map((period, i) => [period, b[i]]);
}

/** The changes in the period that a slider chooses, under both runs' objectives over time. */
function dayCards(runs, outcomes, signal) {
  const pairs = commonPeriods(outcomes);
  const clock = clockOf(pairs.map(([period]) => period), 0);
  const [units, other] = outcomes.map(priceUnits);
  const costs = outcomes.map((outcome, i) => ({
    name: LETTERS[i],
    hue: 2 * i, // as in the chart of residuals
    values: pairs.map((
      pair,
    ) => (isDay(outcome) ? pair[i].cost / pair[i].hours : outcome.objective)),
  }));
  const read = (index) =>
    Promise.all(
      runs.map(({ id, periods }, i) =>
        periods ? readPeriod(id, pairs[index][i].period, signal) : outcomes[i]
      ),
    );
  const [frame, cards] = [html("div", { class: "stack day" }), html("div", { class: "stack" })];
  function show(results, index) {
    const [a, b] = outcomes.map((
      o,
      i,
    ) => (isDay(o) ? `period ${pairs[index][i].period}` : "snapshot"));
    const which = `A's ${a} against B's ${b}, one of ${
      counted(pairs.length, "pair")
    }. Costs are per hour.`;
    refill(cards, note(which), flowCards(results.map(hourly)));
  }
  return fill(
    frame,
    periodSlider(clock),
    keepUp(clock, frame, read, show),
    units && units === other &&
      chartCard(`${units.name}, ${units.unit}`, costs, clock, {
        show: (v) => fixed(v, units.digits),
        zero: false,
      }),
    cards,
  );
}

function changeCards(runs, outcomes, signal) {
  if (!outcomes.every(hasFlows)) {
    return card("Changes", note("Flows can be compared only if both runs have them."));
  }
  return outcomes.some(isDay) ? dayCards(runs, outcomes, signal) : flowCards(outcomes);
}

export async function showComparison(frame, ids, signal) {
  const runs = await Promise.all(ids.map((id) => readPersistently(runPath(id), signal)));
  runs.sort((a, b) => new Date(a.created_at) - new Date(b.created_at));
  const results = await Promise.all(runs.map((run) => readOutcome(run, signal)));
  const head = (run, i) =>
    headline(`${LETTERS[i]}: run ${shortId(run.id)}`, run, {
      details: runDetails(run),
      actions: html("a", { href: addressOf(run.id) }, `Open ${LETTERS[i]}`),
    });
  fill(
    frame,
    html("div", { class: "pair" }, runs.map(head)),
    html(
      "div",
      { class: "pair" },
      card("Totals", totalsTable(results)),
      card("Largest residual", residualChart(results)),
    ),
    changeCards(runs, results, signal),
  );
}
