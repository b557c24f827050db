// The key figures of a run, and its charts over a day. `units` is null where prices mean nothing.
import { amount, extent, fixed, objectiveUnit, percent, range, signed } from "./format.js";
import { figures } from "./headline.js";
import { chartCard, MOST_SERIES, sizeOf } from "./series.js";

const spanOf = (...lists) => extent(lists.flat().filter(Number.isFinite));

export function keyFigures({ summary, periods, ...overview }, units) {
  const mw = periods.length > 1 ? "MW, mean" : "MW";
  const loading = spanOf(overview.branch_loading_percent, overview.tie_loading_percent)?.[1];
  const prices = spanOf(overview.min_lam_p, overview.max_lam_p);
  const items = [
    units && [units.name, fixed(summary.cost, units.digits), objectiveUnit(units, periods.length)],
    ["Net export", signed(summary.net_export_mw, 2), mw],
    units && overview.objective_kind !== "losses" && ["Losses", amount(summary.losses_mw), mw],
    overview.status === "solved" && ["Branch losses", amount(summary.branch_losses_mw), mw],
    ["Voltages", range(spanOf(overview.min_vm_pu, overview.max_vm_pu), 3), "p.u."],
    loading && ["Highest loading", percent(loading)],
    units && ["Prices", range(prices, units.priceDigits), units.priceUnit],
  ];
  return figures(items.filter(Boolean));
}

export function dayCharts(overview, clock, units) {
  const chart = (title, named, options) => {
    const series = Object.entries(named).map(([name, values]) => ({ name, values }));
    return chartCard(title, series.filter((one) => sizeOf(one) > 0), clock, options);
  };
  const band = (field) => ({ highest: overview[`max_${field}`], lowest: overview[`min_${field}`] });
  const dispatch = [
    ...overview.dispatch.map(({ name, p_mw: values }, hue) => ({ name, values, hue })),
    { name: "storage", values: overview.storage_p_mw.map((mw) => -mw), hue: MOST_SERIES },
  ];
  const loadings = {
    branches: overview.branch_loading_percent,
    ties: overview.tie_loading_percent,
  };
  return [
    chartCard("Dispatch, MW", dispatch.filter((one) => sizeOf(one) > 0), clock, { kind: "pile" }),
    chart("Net export, MW", { "over all ties": overview.net_export_mw }, {}),
    chart("Stored energy, MWh", { "at the end": overview.energy_mwh }, { kind: "levels" }),
    chart("Voltages, p.u.", band("vm_pu"), { show: (volts) => fixed(volts, 3), zero: false }),
    chart("Highest loading, %", loadings, { show: percent }),
    units && chart(`Prices, ${units.priceUnit}`, band("lam_p"), {
      show: (price) => fixed(price, units.priceDigits),
      zero: false,
    }),
  ];
}
