// Series over a day, each `{name, values}`: as many as a chart can tell apart, and its card.
import { card } from "./dom.js";
import { timeChart } from "./time-chart.js";

/** The style sheet has so many hues, and one more for storage. */
export const MOST_SERIES = 6;

export const sizeOf = ({ values }) => values.reduce((sum, value) => sum + Math.abs(value), 0);
export const summed = (lists) => lists[0].map((_, i) => lists.reduce((sum, list) => sum + list[i], 0));
export const largestFirst = (series) => [...series].sort((a, b) => sizeOf(b) - sizeOf(a));

/** The largest, and the others as one. */
export function lumped(series) {
  if (series.length <= MOST_SERIES) return series;
  const largest = largestFirst(series);
  const others = largest.splice(MOST_SERIES - 1);
  return [...largest, {
    name: `${others.length} others`,
    values: summed(others.map((s) => s.values)),
  }];
}

export const chartCard = (title, series, clock, options, ...more) =>
  series.length > 0 && card(title, timeChart(series, clock, { label: title, ...options }), more);
