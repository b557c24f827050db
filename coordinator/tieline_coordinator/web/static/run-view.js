// One run on the page: its progress as it happens, and then its result.
import { addressedPart, addressPart } from "./address.js";
import { explain, readPersistently, request } from "./api.js";
import { convergence } from "./convergence.js";
import { dayView } from "./day-view.js";
import { button, byId, card, fill, html, note, refill } from "./dom.js";
import { download } from "./download.js";
import { watchRun } from "./events.js";
import { duration, fixed, moment, OBJECTIVES, objectiveUnit, shortId } from "./format.js";
import { figures, headline } from "./headline.js";
import { haveProfiles, outdatedWarning, presentGrid } from "./health.js";
import { mapAndChart, resultView } from "./result-view.js";
import { hasEnded, readOutageState, readOutcome, readPeriod, runPath } from "./runs.js";

/** Iterations can come faster than anyone reads. */
const REDRAW_MS = 100;
const LATEST_NOTICES = 20;

const flowFacts = (options) => [
  "power flow",
  options.distributed_slack && "distributed slack",
  options.reactive_limits && "reactive limits",
];

export function runDetails({ label, created_at: created, options }) {
  const start = options.warm_start
    ? `warm start from ${shortId(options.warm_start)}`
    : "cold start";
  const task = options.task === "assess" && "outages only assessed";
  const usual = [options.method, start, task];
  const facts = [moment(created), ...(options.task === "flow" ? flowFacts(options) : usual)]
    .filter(Boolean).join(" · ");
  return [label && [html("b", { class: "run-label" }, label), " · "], facts];
}

const saveResult = ({ id }) => download(`${runPath(id)}/result`, `result-${shortId(id)}.json`);

const cancel = (run) => request(`${runPath(run.id)}/cancel`, { method: "POST" });

function runHeadline(run) {
  const problem = html("span", { class: "problem", role: "alert" });
  const [label, act] = hasEnded(run) ? ["Download result", saveResult] : ["Cancel run", cancel];
  const onclick = () =>
    act(run).then(() => fill(problem), (error) => fill(problem, explain(error)));
  const actions = [problem, button(label, onclick, { class: "action", "data-key": "act" })];
  return headline(`Run ${shortId(run.id)}`, run, { details: runDetails(run), actions });
}

function progressFigures(run, history) {
  const last = history.at(-1);
  const units = OBJECTIVES[run.options.objective];
  const unit = objectiveUnit(units, run.options.periods ?? haveProfiles());
  const elastic = last?.method === "elastic";
  const items = [
    run.options.task !== "flow" && [
      elastic ? "Violation so far" : `${units.name} so far`,
      fixed(last?.objective, units.digits),
      elastic ? "MW" : unit,
    ],
    ["Iterations", fixed(history.length, 0), last?.method],
    ["Solve time", duration(history.reduce((sum, { seconds }) => sum + seconds, 0))],
  ];
  return figures(items.filter(Boolean));
}

/** Fill `frame` with the run, and keep it current until the run ends or `signal` aborts. */
export async function showRun(frame, id, signal, onEnded) {
  let run = await readPersistently(runPath(id), signal);
  const [head, log, progress, chart] = [
    html("div"),
    html("div", { hidden: true }),
    html("div"),
    html("div"),
  ];
  const body = html("div", { class: "stack" });
  const [history, notices, live] = [[], [], !hasEnded(run)];
  let timer = null;

  function drawProgress() {
    timer = null;
    fill(progress, progressFigures(run, history));
    const awaited = run.status === "queued" ? "its turn" : "the first iteration";
    fill(chart, history.length ? convergence(history) : note(`Waiting for ${awaited}.`));
  }

  function onEvent(kind, data) {
    if (kind === "iteration") history.push(data);
    if (kind === "restart") history.length = 0;
    if (kind === "notice" || kind === "restart") {
      notices.push(html("li", {}, data.message));
      fill(log, card("Notices", html("ul", {}, notices.slice(-LATEST_NOTICES)))).hidden = false;
    }
    if (!live) return; // a past run is replayed only for its notices
    if (kind === "status") refill(head, runHeadline(run = data));
    timer ??= setTimeout(drawProgress, REDRAW_MS);
  }

  fill(frame, fill(head, runHeadline(run)), log, body);
  if (live) {
    drawProgress();
    fill(
      body,
      progress,
      html("div", { class: "live" }, mapAndChart(presentGrid(), card("Convergence", chart))),
    );
  }
  await watchRun(id, signal, onEvent);
  if (live) {
    fill(byId("announcement"), `Run ${shortId(id)}: ${run.status.replace("_", " ")}.`);
    onEnded();
  }
  const outcome = await readOutcome(run, signal);
  const choices = {
    outage: addressedPart("outage"),
    onOutage: (outage) => addressPart(id, "outage", outage?.label),
    readState: (label, period) => readOutageState(id, label, period, signal),
  };
  const view = run.periods
    ? dayView(outcome, (period) => readPeriod(id, period, signal), {
      ...choices,
      first: Number(addressedPart("period")),
      onMove: (period) => addressPart(id, "period", period),
    })
    : resultView(outcome, { ...choices, standIn: presentGrid });
  fill(body, outdatedWarning(outcome.regions), view);
}
