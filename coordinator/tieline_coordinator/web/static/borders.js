// Sums the ties between each pair of regions into one border.
import { extent } from "./format.js";

export const HEAVY_PERCENT = 90;
/** A binding limit is met to the solver's tolerance, not exactly. */
const FULL_PERCENT = 99.95;

/** Active power at a tie's midpoint, from its from end to its to end. */
export const tieFlow = (tie) => (tie.p_from_mw - tie.p_to_mw) / 2;

export const loadingTone = (loading) =>
  loading >= FULL_PERCENT ? "alarm" : loading >= HEAVY_PERCENT ? "warning" : null;

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

/** Each border runs the way of its net flow, which is NaN for ties that have no result. */
export function bordersOf(ties) {
  const joined = ties.filter((tie) => tie.from_region && tie.to_region);
  const pairs = groupBy(joined, (tie) => JSON.stringify([tie.from_region, tie.to_region].sort()));
  return [...pairs.values()].map((all) => {
    const { from_region: from, to_region: to } = all[0];
    const live = all.filter((tie) => tie.in_service);
    const net = live.reduce(
      (sum, tie) => sum + tieFlow(tie) * (tie.from_region === from ? 1 : -1),
      0,
    );
    return {
      ...(net < 0 ? { from: to, to: from } : { from, to }),
      ties: live.length,
      flow: Math.abs(net),
      loading: Math.max(0, ...live.map((tie) => tie.loading_percent ?? 0)),
      prices: extent(live.map((tie) => tie.lam_p)),
    };
  });
}
