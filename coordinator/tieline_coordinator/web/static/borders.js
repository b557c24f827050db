// Sums the ties between each pair of regions into one border.
import { extent, groupBy } from "./format.js";

/** Active power at a tie's midpoint, from its from end to its to end. */
export const tieFlow = (tie) => (tie.p_from_mw - tie.p_to_mw) / 2;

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
      lost: all.filter((tie) => tie.lost).length,
      flow: Math.abs(net),
      loading: Math.max(0, ...live.map((tie) => tie.loading_percent ?? 0)),
      prices: extent(live.map((tie) => tie.lam_p)),
    };
  });
}
