// The residuals of a run's iterations.
import { logChart } from "./chart.js";
import { note } from "./dom.js";

export const RESIDUALS = [
  ["consensus_violation", "Tie mismatch"],
  ["primal_residual", "Power balance"],
  ["dual_residual", "Optimality"],
];

export function convergence(history, empty = "No iteration was made.") {
  if (!history.length) return note(empty);
  const series = RESIDUALS.map(([field, name]) => ({ name, values: history.map((i) => i[field]) }));
  const stages = history
    .filter(({ method }, i) => method !== history[i - 1]?.method)
    .map(({ method, iteration }) => ({ name: method, first: iteration }));
  // A grid without ties has no mismatch to draw.
  return logChart(series.filter(({ values }) => values.some(Boolean)), { stages });
}
