// The form that starts a run.
import { explain, Refusal, requestJson } from "./api.js";
import { byId, fill, html } from "./dom.js";
import { moment, shortId } from "./format.js";

const form = byId("start");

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

export function setUpStart(onStarted) {
  // A request that got no answer may have been accepted, so its repeat carries the same key.
  let [unanswered, busy] = [null, false];

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy) return;
    const options = Object.fromEntries([...new FormData(form)].filter(([, value]) => value));
    if (options.max_iterations) options.max_iterations = Number(options.max_iterations);
    const body = JSON.stringify(options);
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
