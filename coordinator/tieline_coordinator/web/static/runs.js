// Reads runs and their results from the operator API.
import { explain, readPersistently, requestJson } from "./api.js";

export const runPath = (id) => `runs/${encodeURIComponent(id)}`;

export const hasEnded = ({ status }) => status !== "queued" && status !== "running";

/** A snapshot's result, or a day's overview: a whole day is too large for a page. */
export const readOutcome = ({ id, periods }, signal) =>
  readPersistently(`${runPath(id)}/${periods ? "overview" : "result"}`, signal);

/** The agents compute it, which may take long. A failure is told and not tried again. */
export async function readOutageState(id, label, period, signal) {
  const query = new URLSearchParams({ label, ...(period && { period }) });
  try {
    return await requestJson(`${runPath(id)}/outage?${query}`, { signal });
  } catch (error) {
    throw new Error(explain(error));
  }
}

export const readPeriod = (id, period, signal) =>
  readPersistently(`${runPath(id)}/result?period=${period}`, signal);
