// The region's part of one run: the whole at a glance, and one period or outage in full.
import { readPersistently } from "./api.js";
import { clockOf, keepUp, periodName, periodSlider } from "./clock.js";
import { button, card, fill, html, note, refill } from "./dom.js";
import { downloadButton } from "./download.js";
import { violationTable } from "./equipment-tables.js";
import { counted, moment, OBJECTIVES, shortId } from "./format.js";
import { headline } from "./headline.js";
import { countOutages, outageTable, outageTally } from "./outage-table.js";
import { dayCharts, keyFigures } from "./overview.js";
import { stateCards } from "./state-cards.js";
import { textColumn } from "./table.js";

const CAVEATS = {
  infeasible: "These figures belong to the point of least violation. They are not a dispatch.",
  not_converged: "These figures belong to the last iterate. They are not a dispatch.",
};
const SNAPSHOT = [{ period: 1, hours: 1 }];
const TABLES = (
  "summary buses generators storage branches dc_lines tie_ends binding_limits violations " +
  "contingencies redispatch taps"
).split(" ");

/** Who lists an outage, and the ties that fail in it. */
function causeOf({ regions, failed_ties: ties }, own) {
  const who = regions.map((name) => (name === own ? "this region" : name)).join(", ");
  return ties.length ? `${who} (tie ${ties.join(", ")})` : who;
}

/** `go` takes a violation to its period and outage. */
function violationsCard({ violations, violated_periods: violated, periods, ...overview }, go) {
  const outages = new Map(overview.contingencies.map((outage) => [outage.label, outage]));
  const cause = ({ outage }) =>
    outages.has(outage) ? causeOf(outages.get(outage), overview.name) : "";
  const placed = (violation) => periods.length ? periodName(periods[violation.period - 1]) : "Show";
  const link = (_, violation) => button(placed(violation), () => go(violation), { class: "link" });
  const afterOutages = violations.some(({ outage }) => outage);
  const leading = [
    (periods.length > 0 || afterOutages) &&
    { ...textColumn(periods.length ? "Period" : "State", (v) => v.period ?? 0), show: link },
    afterOutages && textColumn("Cause lies with", cause),
  ];
  return card(
    "Worst violations",
    violationTable(violations, ...leading.filter(Boolean)),
    periods.length > 0 &&
      note(`There are violations in ${violated.length} of ${counted(periods.length, "period")}.`),
  );
}

const outageBanner = (outage, own, onLeave) =>
  html(
    "header",
    { class: "card after" },
    html(
      "div",
      { class: "row" },
      html("h2", { class: "grow" }, `After ${outage.label}`),
      button("Show the intact grid", onLeave, { class: "link" }),
    ),
    note(
      `The cause lies with ${causeOf(outage, own)}.`,
      outage.shared_as && ` The others know it as ${outage.shared_as}.`,
    ),
  );

function downloads(path, id, state, query) {
  const stem = `${state.summary.name}-${shortId(id)}${query ? "-outage" : ""}`;
  const tables = TABLES.filter((name) => state[name].length !== 0);
  return card(
    query ? "Download this outage's state" : "Download the whole run",
    html(
      "div",
      { class: "row" },
      tables.map((name) =>
        downloadButton(`${name}.csv`, `${path}/${name}.csv${query}`, `${stem}-${name}.csv`)
      ),
      downloadButton("result.json", path + query, `${stem}.json`),
    ),
  );
}

function resultView(overview, id, path, signal) {
  const { periods, contingencies: outages, violated_periods: violated } = overview;
  const units = overview.status === "optimal" ? OBJECTIVES[overview.objective_kind] : null;
  const clock = clockOf(periods.length ? periods : SNAPSHOT, (violated[0] ?? 1) - 1);
  const [choice, state] = [html("div"), html("div")];

  /** Show the state after an outage, or with none that of the intact grid. */
  function choose(outage, period) {
    if (outages.length) {
      const onChoice = (row) => jump(row, row?.worst_period);
      const tally = note(outageTally(outages), " Each is judged by this region's limits.");
      refill(choice, card("Outages", outageTable(outages, outage, onChoice), tally));
    }
    const cards = html("div", { class: "stack" });
    const frame = html("div", { class: "stack" });
    fill(state, frame); // first, so that the state before no longer follows the clock
    if (period) clock.go(period - 1);
    const query = (index) =>
      `?${new URLSearchParams({ period: index + 1, ...(outage && { outage: outage.label }) })}`;
    const problem = keepUp(
      clock,
      frame,
      (index) => readPersistently(path + query(index), signal),
      (result, index) =>
        refill(
          cards,
          stateCards(result, overview, outage ? null : units, Boolean(outage)),
          downloads(path, id, result, outage ? query(index) : ""),
        ),
    );
    fill(frame, outage && outageBanner(outage, overview.name, () => choose(null)), problem, cards);
  }

  function jump(outage, period) {
    choose(outage, period);
    if (outage) state.scrollIntoView();
  }
  const go = ({ outage, period }) => jump(outages.find(({ label }) => label === outage), period);

  choose(null);
  return [
    keyFigures(overview, units),
    overview.violations.length > 0 && violationsCard(overview, go),
    outages.length > 0 && choice,
    html(
      "div",
      { class: "stack day" },
      periods.length > 0 && periodSlider(clock, violated),
      periods.length > 1 && html("div", { class: "charts" }, dayCharts(overview, clock, units)),
      state,
    ),
    overview.notes.length > 0 &&
    card("Notes on your data", overview.notes.map((text) => note(text))),
  ];
}

const verdictOn = (violated) =>
  violated
    ? `Limits of this region are violated after ${counted(violated, "outage")}.`
    : "This region's limits hold after every outage that was checked.";

/** `result` is the run's entry among the results, if it has one. */
export async function showRun(frame, { id, result }, signal) {
  const title = `Run ${shortId(id)}`;
  if (!result) {
    const why = "It is still going, it ended without one, or the result is no longer kept.";
    fill(frame, card(title, note(`The agent has no result of this run. ${why}`)));
    return;
  }
  const path = `owner/results/${encodeURIComponent(id)}`;
  const overview = await readPersistently(`${path}/overview`, signal);
  const { status, contingencies: outages } = overview;
  const violated = countOutages(outages, "violated");
  // An agent knows only its own limits, so it cannot call a run secure.
  const message = CAVEATS[status] ?? (outages.length > countOutages(outages, "skipped") &&
    verdictOn(violated));
  const secure = violated ? false : null;
  const details = `${moment(result.finished_at)} · data version ${result.data_version}`;
  fill(
    frame,
    headline(title, { status, secure, message }, { details }),
    resultView(overview, id, path, signal),
  );
}
