// The residuals of a run's iterations.
import { logChart } from "./chart.js";
import { note } from "./dom.js";

export const RESIDUALS = [
  ["consensus_violation", "Tie mismatch"],
  ["primal_residual", "Power balance"],
  ["dual_residual", "Optimality"],
];

export const isFlow = (history) => history[0]?.method === "flow";
export const residualsOf = (history) => (isFlow(history) ? RESIDUALS.slice(0, 2) : RESIDUALS);

export function convergence(history) {
  const series = residualsOf(history)
    .map(([field, name]) => ({ name, values: history.map((i) => i[field]) }));
  const starts = history.filter(({ method }, i) => method !== history[i - 1]?.method);
  const stages = starts.map(({ method, iteration }) => `${method} from iteration ${iteration}`);
  return [
    logChart(series, starts.slice(1).map(({ iteration }) => iteration)),
    starts.length > 1 && note(`Methods: ${stages.join(", ")}.`),
  ];
}
