// Reads runs and their results from the operator API.
import { readPersistently } from "./api.js";

export const runPath = (id) => `runs/${encodeURIComponent(id)}`;

export const hasEnded = ({ status }) => status !== "queued" && status !== "running";

/** A snapshot's result, or a day's overview: a whole day is too large for a page. */
export const readOutcome = ({ id, periods }, signal) =>
  readPersistently(`${runPath(id)}/${periods ? "overview" : "result"}`, signal);

export const readPeriod = (id, period, signal) =>
  readPersistently(`${runPath(id)}/result?period=${period}`, signal);
