// The runs that the agent took part in, newest first.
import { requestJson } from "./api.js";
import { button, byId, html, note, refill } from "./dom.js";
import { moment, shortId } from "./format.js";
import { badge } from "./headline.js";
import { size } from "./sent-view.js";

const FIRST_RUNS = 5;
const MORE_RUNS = 25;
const MOST_RUNS = 1000;
let wanted = FIRST_RUNS;

/** Each run has its `result`, what was `sent` in it, or both. */
export async function readRuns() {
  // Beyond those in the list, so that a link to a run finds it too.
  const limit = Math.min(wanted + 2 * MORE_RUNS, MOST_RUNS);
  const [{ results }, sent] = await Promise.all(
    ["owner/results", `owner/sent?limit=${limit}`].map((path) => requestJson(path)),
  );
  const runs = new Map(results.map((result) => [result.run_id, { result }]));
  for (const run of sent.runs) runs.set(run.run_id, { ...runs.get(run.run_id), sent: run });
  const dated = [...runs].map(([id, run]) => (
    { id, ...run, at: Date.parse(run.result?.finished_at ?? run.sent.first_at) }
  ));
  return { runs: dated.sort((a, b) => b.at - a.at), outside: sent.outside_runs };
}

function runEntry({ id, at, result, sent }, shown) {
  const href = `#${new URLSearchParams({ run: id })}`;
  const current = id === shown && "true";
  const link = html("a", { href, "data-key": id, "aria-current": current }, shortId(id));
  return html(
    "li",
    {},
    html(
      "div",
      { class: "row" },
      html("b", { class: "grow" }, link),
      result ? badge(result.status) : html("span", { class: "badge quiet" }, "No result"),
    ),
    note(moment(at), sent && ` · ${size(sent.bytes)} sent`),
  );
}

/** `shown` is the id of the run in view, and `refresh` reads the list again. */
export function showRuns(list, shown, refresh) {
  const { runs } = list;
  function older() {
    wanted += MORE_RUNS;
    showRuns(list, shown, refresh);
    refresh();
  }
  const scrolled = byId("runs").firstElementChild?.scrollTop ?? 0;
  refill(
    byId("runs"),
    runs.length
      ? html("ul", {}, runs.slice(0, wanted).map((run) => runEntry(run, shown)))
      : note("None yet."),
    runs.length > wanted && button("Older runs", older, { class: "link" }),
  );
  byId("runs").firstElementChild.scrollTop = scrolled;
}
