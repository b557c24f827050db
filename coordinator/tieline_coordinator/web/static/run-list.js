// The list of runs, newest first.
import { addressOf } from "./address.js";
import { requestJson } from "./api.js";
import { button, byId, fill, html, note, refill } from "./dom.js";
import { counted, fixed, moment, OBJECTIVES, objectiveUnit, shortId } from "./format.js";
import { badge } from "./headline.js";
import { hasEnded } from "./runs.js";

const PAGE_RUNS = 10;
const LARGEST_PAGE = 500;
/** Short, so that a coordinator that hangs is noticed. */
const LIST_TIMEOUT_MS = 8000;
let wanted = PAGE_RUNS;
const filter = byId("label-filter");
const seenLabels = new Set();

export async function readRuns() {
  const [runs, label] = [[], filter.value.trim()];
  let cursor = null;
  do {
    const limit = Math.min(wanted - runs.length, LARGEST_PAGE);
    const query = new URLSearchParams({ limit, ...(cursor && { cursor }), ...(label && { label }) });
    const page = await requestJson(`runs?${query}`, {
      signal: AbortSignal.timeout(LIST_TIMEOUT_MS),
    });
    runs.push(...page.runs);
    cursor = page.next_cursor;
  } while (cursor && runs.length < wanted);
  return { runs, label, more: cursor !== null };
}

/** `refresh` reads the list again. */
export function setUpFilter(refresh) {
  filter.addEventListener("input", () => {
    wanted = PAGE_RUNS;
    refresh();
  });
}

function filterBy(label) {
  filter.value = label;
  filter.dispatchEvent(new Event("input"));
}

/** Both the filter and the form suggest the labels that have been in the list. */
function suggestLabels(runs) {
  const known = seenLabels.size;
  for (const { label } of runs) if (label) seenLabels.add(label);
  if (seenLabels.size === known) return; // or an open list would close
  fill(byId("labels"), [...seenLabels].map((value) => html("option", { value })));
}

const methodOf = ({ method, options }) =>
  (method ?? options.method) + (options.warm_start ? ", warm" : "") +
  (options.task === "assess" ? ", assessed" : "");

function runEntry(run, shown, comparable) {
  const name = shortId(run.id);
  const current = run.id === shown.run || run.id === shown.compare;
  const link = (label, href, more) =>
    html("a", { href, "data-key": label + run.id, ...more }, label);
  const units = OBJECTIVES[run.options.objective];
  return html(
    "li",
    {},
    html(
      "div",
      { class: "row" },
      html(
        "b",
        { class: "grow" },
        link(name, addressOf(run.id), { "aria-current": current && "true" }),
      ),
      badge(run.status, run.secure),
    ),
    run.label &&
      button(run.label, () => filterBy(run.label), {
        class: "tag",
        title: "Show the runs with this label",
        "data-key": `label ${run.id}`,
      }),
    html(
      "div",
      { class: "row note" },
      html("span", { class: "grow" }, moment(run.created_at)),
      comparable && !current && hasEnded(run) &&
        link("Compare", addressOf(shown.run, run.id), { "aria-label": `Compare with ${name}` }),
    ),
    note(
      run.options.task === "flow" ? "power flow" : methodOf(run),
      hasEnded(run) && ` · ${counted(run.iterations, "iteration")}`,
    ),
    run.status === "optimal" &&
      note(
        `${fixed(run.objective, units.digits)} ${objectiveUnit(units, run.periods)}`,
        run.secure === false && run.options.task !== "assess" && " with the penalty",
        run.periods > 0 && `, ${counted(run.periods, "period")}`,
      ),
  );
}

/** `shown` names the runs in view, and `refresh` reads the list again. */
export function showRuns({ runs, label, more }, shown, refresh) {
  suggestLabels(runs);
  const comparable = runs.every((run) => run.id !== shown.run || hasEnded(run));
  function older() {
    wanted += 2 * PAGE_RUNS;
    refresh();
  }
  refill(
    byId("runs"),
    runs.length
      ? html("ul", {}, runs.map((run) => runEntry(run, shown, comparable)))
      : note(label ? "No run has exactly this label." : "None yet."),
    more && button("Older runs", older, { class: "link" }),
  );
}
