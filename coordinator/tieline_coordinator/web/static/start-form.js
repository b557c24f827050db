// The form that starts a run.
import { explain, Refusal, requestJson } from "./api.js";
import { timeName } from "./clock.js";
import { byId, fill, html, note } from "./dom.js";
import { counted, groupBy, moment, shortId } from "./format.js";

const form = byId("start");
const FLOW_TICKS = ["distributed_slack", "reactive_limits"];
const OF_A_FLOW = ["label", "kind", "span", "start", "periods", "max_iterations", ...FLOW_TICKS];

/** `crypto.randomUUID` is missing over plain HTTP. */
const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** Offer the optimal runs as warm starts. The operator's choice stays, even off the list. */
export function offerWarmStarts(runs) {
  const select = form.elements.warm_start;
  const chosen = select.selectedOptions[0];
  const options = runs
    .filter(({ status }) => status === "optimal")
    .map((run) =>
      html("option", { value: run.id }, `${shortId(run.id)} · ${moment(run.created_at).slice(-8)}`)
    );
  if (chosen?.value && !options.some(({ value }) => value === chosen.value)) options.push(chosen);
  options.unshift(html("option", { value: "" }, "cold start"));
  const values = (list) => [...list].map(({ value }) => value).join(" ");
  if (chosen && values(options) === values(select.options)) return; // or an open list would close
  fill(select, options).value = chosen?.value ?? "";
}

function coverageOf({ periods, first_time: first, last_time: last }) {
  if (!periods) return "no profile";
  const times = first ? `, ${timeName(first)}\nto ${timeName(last)}` : "";
  return counted(periods, "period") + times;
}

/** Offer a day's options if any region has a profile, and say what the profiles cover. */
export function offerPeriods(regions) {
  const healthy = regions.filter((region) => region.healthy);
  if (!healthy.length) return;
  byId("day").hidden = byId("day").disabled = !healthy.some(({ periods }) => periods);
  const groups = [...groupBy(healthy, coverageOf)];
  const who = (
    own,
  ) => (own.length > 3 ? counted(own.length, "region") : own.map((r) => r.name).join(", "));
  fill(
    byId("coverage"),
    groups.map(([text, own]) => note(groups.length > 1 && html("b", {}, `${who(own)}: `), text)),
  );
  const times = new Set(healthy.flatMap((region) => [region.first_time, region.last_time]));
  fill(byId("times"), [...times].filter(Boolean).map((value) => html("option", { value })));
}

function chosenOptions() {
  const given = [...new FormData(form)].map(([name, value]) => [name, value.trim()]);
  const { span: snapshot, kind, ...options } = Object.fromEntries(given.filter(([, value]) => value));
  for (const name of ["max_iterations", "periods"]) options[name] &&= Number(options[name]);
  // `inf` stays a word, and so does what is no number, for the coordinator to refuse.
  for (const name of ["overload_price", "imbalance_price"]) {
    if (Number.isFinite(Number(options[name]))) options[name] = Number(options[name]);
  }
  options.initial_dispatch &&= true;
  options.taps &&= true;
  for (const name of FLOW_TICKS) options[name] &&= true;
  if (kind) options.task = kind;
  return snapshot ? { ...options, periods: 0 } : options;
}

/** A power flow has no use for the options of an optimisation. */
function offerTask(flow) {
  byId("flow-rules").hidden = byId("flow-rules").disabled = !flow;
  byId("outage-rules").hidden = flow;
  for (const field of form.querySelectorAll("label > [name]")) {
    if (!OF_A_FLOW.includes(field.name)) field.disabled = field.parentElement.hidden = flow;
  }
}

export function setUpStart(onStarted) {
  form.addEventListener("change", () => {
    offerTask(form.elements.kind.value === "flow");
    byId("window").disabled = form.elements.span.value !== "";
    byId("outage-rules").disabled = form.elements.contingencies.value === "none";
  });
  // A request that got no answer may have been accepted, so its repeat carries the same key.
  let [unanswered, busy] = [null, false];

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy) return;
    const body = JSON.stringify(chosenOptions());
    if (unanswered?.body !== body) unanswered = { body, key: newKey() };
    const headers = { "Content-Type": "application/json", "Idempotency-Key": unanswered.key };
    busy = true;
    fill(byId("start-problem"));
    try {
      onStarted(await requestJson("runs", { method: "POST", headers, body }));
      unanswered = null;
    } catch (error) {
      if (error instanceof Refusal) unanswered = null;
      fill(byId("start-problem"), explain(error));
    } finally {
      busy = false;
    }
  });
}
