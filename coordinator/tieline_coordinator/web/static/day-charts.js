// The charts of a day, from its overview: of all regions, or of the one that is chosen.
import { note } from "./dom.js";
import { counted, fixed, groupBy } from "./format.js";
import { chartCard, largestFirst, lumped, MOST_SERIES, sizeOf, summed } from "./series.js";

const ofRegion = ({ name }, values) => ({ name, region: name, values });

/** Where there are hues enough, series that each stand for another `region` take that region's. */
function inRegionHues(series, { regions }) {
  const hues = series.map(({ region }) => regions.findIndex(({ name }) => name === region));
  const apart = regions.length <= MOST_SERIES && !hues.includes(-1) &&
    new Set(hues).size === hues.length;
  return series.map((one, i) => ({ ...one, hue: apart ? hues[i] : i }));
}

/** Exchange and price. */
export function borderCharts(overview, clock, units, chosen) {
  const endsOf = (border) => [border.from_region, border.to_region];
  const ends = groupBy(overview.borders.flatMap(endsOf), (name) => name);
  const own = overview.borders
    .filter((border) => chosen === null || endsOf(border).includes(chosen))
    .map((border) => ({
      name: endsOf(border).join(" → "),
      region: endsOf(border).find((name) => ends.get(name).length === 1), // such as a feeder
      values: border.p_mw,
      prices: border.lam_p,
    }));
  const shown = inRegionHues(largestFirst(own).slice(0, MOST_SERIES), overview);
  const rest = own.length > shown.length &&
    note(`The ${shown.length} busiest of ${counted(own.length, "border")}.`);
  return [
    chartCard("Exchange, MW", shown, clock, {}, rest),
    units && chartCard(
      `Price at the border, ${units.priceUnit}`,
      shown.map((border) => ({ ...border, values: border.prices })),
      clock,
      { show: (price) => fixed(price, units.priceDigits), zero: false },
    ),
  ];
}

/** One region's generators are told apart; of several, each region is one band. */
function dispatchOf(regions, overview) {
  const open = regions.filter(({ dispatch }) => dispatch.length);
  const bands = regions.length === 1
    ? regions[0].dispatch.map(({ name, p_mw: values }) => ({ name, values }))
    : open.map((region) => ofRegion(region, summed(region.dispatch.map((unit) => unit.p_mw))));
  const drawn = regions.map((region) => region.storage_p_mw).filter(({ length }) => length);
  const storage = drawn.length > 0 &&
    { name: "storage", values: summed(drawn).map((mw) => -mw), hue: MOST_SERIES };
  const running = lumped(bands.filter((band) => sizeOf(band) > 0));
  return [...inRegionHues(running, overview), storage].filter(Boolean);
}

/** Dispatch, stored energy and cost. */
export function regionCharts(overview, clock, units, chosen) {
  const regions = overview.regions.filter(({ name }) => chosen === null || name === chosen);
  const byRegion = (read) => {
    const series = regions.map((region) => ofRegion(region, read(region)));
    return inRegionHues(lumped(series.filter(({ values }) => values.length)), overview);
  };
  const perHour = (total, i) => total / clock.periods[i].hours;
  const hidden = regions.filter(({ share }) => share === "boundary").length;
  const dispatch = dispatchOf(regions, overview);
  const privacy = hidden > 0 &&
    note(`The dispatch and storage of ${counted(hidden, "private region")} are not shown.`);
  const hint = regions.length > 1 && note("Choose a region on the map to see its generators.");
  return [
    chartCard("Dispatch, MW", dispatch, clock, { kind: "pile" }, privacy || hint),
    chartCard("Stored energy, MWh", byRegion((r) => r.energy_mwh), clock, { kind: "levels" }),
    units && chartCard(
      `${units.name}, ${units.unit}`,
      byRegion((region) => region.cost.map(perHour)),
      clock,
      { kind: "pile", show: (cost) => fixed(cost, units.digits) },
      !dispatch.length && privacy,
    ),
  ];
}
