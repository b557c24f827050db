// Ranks a run's outages, and turns its result into the grid after the one that is chosen.
import { tieFlow } from "./borders.js";
import { button, card, fill, html, note, refill } from "./dom.js";
import { outageTable, outageTally } from "./outage-table.js";

/** As in `tieline_shared.results`. */
const NO_FLOW = "the power flow does not converge";

/** At the midpoints, as in a result's own regions. */
function exportOf(name, ties) {
  const sign = (tie) => (tie.from_region === name) - (tie.to_region === name);
  return ties.filter(sign).reduce((sum, tie) => sum + sign(tie) * tieFlow(tie), 0);
}

/**
 * A snapshot or a period with only what is known after an outage: its full `state` if there is one,
 * or else the flows on its ties, which are NaN where the result does not hold them.
 */
function afterOutage(result, outage, state) {
  const flows = result.outage_ties?.find((row) => row.outage === outage.label);
  const unnamed = (rows) => rows.map((row) => ({ ...row, outage: null }));
  const own = (rows) => rows.filter((row) => row.outage === outage.label);
  const measured = state?.ties ?? result.ties.map((tie, i) => ({
    ...tie,
    p_from_mw: flows?.p_from_mw[i] ?? NaN,
    p_to_mw: flows?.p_to_mw[i] ?? NaN,
    q_from_mvar: NaN,
    loading_percent: flows?.loading_percent[i] ?? 0,
  }));
  const ties = measured.map((tie) =>
    outage.failed_ties.includes(tie.name) ? { ...tie, in_service: false, lost: true } : tie
  );
  return {
    ...result,
    outage,
    known: Boolean(state ?? flows),
    regions: result.regions.map((r) => ({ ...r, net_export_mw: exportOf(r.name, ties) })),
    ties,
    buses: state?.buses ?? [],
    generators: state?.generators ?? [],
    storage: [],
    violations: unnamed(state?.violations ?? own(result.violations)),
    binding_limits: unnamed(own(result.binding_limits)),
  };
}

function whyNoFlows({ reason, worst_period: worst }, period) {
  if (reason === NO_FLOW) return `There are no flows: ${reason}.`;
  return worst && worst !== period
    ? `The result holds its flows only for its worst period, ${worst}.`
    : "The result holds the flows of only the worst outages.";
}

/**
 * The `ranking` of `outages`, a `banner` that tells of the choice, and `apply`, which gives what to
 * show of a result. `onChoice` hears of each choice, and `onState` that a full state has come.
 * `readState(label, period)` promises one; a report has no such means.
 */
export function outagePicker(outages, { first, readState, onChoice, onState }) {
  let chosen = outages.find((row) => row.label === first && row.status !== "skipped") ?? null;
  let fetched = null;
  const list = html("div");
  const banner = html("div", { class: "card row after", role: "status", hidden: true });
  const ranking = outages.length > 0 &&
    card("Outages", list, note(outageTally(outages), " Choose one to see the grid after it."));
  const drawList = () => refill(list, outageTable(outages, chosen, choose));

  function choose(outage) {
    chosen = outage;
    drawList();
    onChoice(outage);
    if (outage) banner.scrollIntoView();
  }

  function stateButton(outage, period) {
    const problem = html("span", { class: "problem" });
    async function read({ target }) {
      target.disabled = true;
      fill(problem);
      try {
        fetched = { outage, period, state: await readState(outage.label, period) };
        onState();
      } catch (error) {
        fill(problem, error.message);
        target.disabled = false;
      }
    }
    return [button("Fetch its full state", read, { class: "link" }), problem];
  }

  function apply(result) {
    banner.hidden = !chosen;
    if (!chosen) return result;
    const period = result.periods?.[0]?.period;
    const state = fetched?.outage === chosen && fetched.period === period ? fetched.state : null;
    const after = afterOutage(result, chosen, state);
    refill(
      banner,
      html(
        "p",
        { class: "grow" },
        "The map and the tables show the grid after ",
        html("b", {}, chosen.label),
        ". ",
        !after.known && whyNoFlows(chosen, period),
      ),
      readState && !state && stateButton(chosen, period),
      button("Show the intact grid", () => choose(null), { class: "link" }),
    );
    return after;
  }

  if (ranking) drawList();
  return { ranking, banner, apply };
}
