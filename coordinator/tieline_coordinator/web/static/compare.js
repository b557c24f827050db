// Two runs side by side. A is the earlier, and each change is B less A.
import { addressOf } from "./address.js";
import { readPersistently, runPath } from "./api.js";
import { tieFlow } from "./borders.js";
import { logChart } from "./chart.js";
import { RESIDUALS } from "./convergence.js";
import { card, fill, html, note } from "./dom.js";
import { fixed, OBJECTIVES, shortId, signed } from "./format.js";
import { headline } from "./headline.js";
import { regionMap } from "./map.js";
import { limitName, PLACE_COLUMNS } from "./result-tables.js";
import { caveat, hasFlows, priceUnits, privacyNote } from "./result-view.js";
import { runDetails } from "./run-view.js";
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

function totalsTable([a, b]) {
  const kinds = [...new Set([a, b].filter(priceUnits).map((result) => result.objective_kind))];
  const objective =
    (kind) => (result) => (priceUnits(result) === OBJECTIVES[kind] ? result.objective : null);
  const rows = [
    ...kinds.map((
      kind,
    ) => [
      `${OBJECTIVES[kind].name}, ${OBJECTIVES[kind].unit}`,
      objective(kind),
      OBJECTIVES[kind].digits,
    ]),
    ["Iterations", (result) => result.iterations, 0],
    ["Solve time, s", (result) => result.seconds.solve, 2],
    ["Setup time, s", (result) => result.seconds.setup, 2],
    ["Round trips", (result) => result.communication.round_trips, 0],
    ["Traffic, kB", ({ communication: sent }) => (sent.bytes_up + sent.bytes_down) / 1000, 0],
    [
      "Binding limits listed",
      (result) => (priceUnits(result) ? result.binding_limits.length : null),
      0,
    ],
    ["Violations", (result) => (hasFlows(result) ? result.violations.length : null), 0],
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
  const keyOf = (limit) => JSON.stringify([limit.region, limit.element, limitName(limit)]);
  const rows = paired(results.map((r) => r.binding_limits), keyOf)
    .filter(({ a, b }) => !a || !b)
    .map(({ a, any }) => ({ ...any, run: a ? "A" : "B" }));
  const columns = [
    ...PLACE_COLUMNS,
    textColumn("Limit", limitName),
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

export async function showComparison(frame, ids, signal) {
  const readAll = (paths) => Promise.all(paths.map((path) => readPersistently(path, signal)));
  const runs = await readAll(ids.map(runPath));
  runs.sort((a, b) => new Date(a.created_at) - new Date(b.created_at));
  const results = await readAll(runs.map(({ id }) => `${runPath(id)}/result`));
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
    results.every(hasFlows)
      ? flowCards(results)
      : card("Changes", note("Flows can be compared only if both runs have them.")),
  );
}
