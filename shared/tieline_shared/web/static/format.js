// Numbers, units and times as text. A value that is missing shows as a dash.

const MISSING = "–";
const formats = new Map();

export function fixed(value, digits = 1, signDisplay = "negative") {
  if (!Number.isFinite(value)) return MISSING;
  if (Math.abs(value) >= 1e12) return scientific(value); // a method that diverges
  const key = signDisplay + digits;
  if (!formats.has(key)) {
    const places = { minimumFractionDigits: digits, maximumFractionDigits: digits };
    formats.set(key, new Intl.NumberFormat("en", { ...places, signDisplay }));
  }
  return formats.get(key).format(value).replace("-", "−");
}

export const signed = (value, digits = 1) => fixed(value, digits, "exceptZero");

export const scientific = (value) =>
  Number.isFinite(value) ? value.toExponential(1).replace("-", "−") : MISSING;

/** With as many decimals as a quantity of this size needs: feeders and grids share a table. */
export function amount(value) {
  const size = Math.abs(value);
  return fixed(value, size >= 1000 ? 0 : size >= 10 ? 1 : size >= 0.1 || size < 5e-4 ? 2 : 3);
}

/** A loading of 0 means that there is no limit. */
export const percent = (loading) => (loading ? `${fixed(loading, 0)} %` : MISSING);

/** The least and the greatest of some numbers, or null if there are none. */
export const extent = (values) =>
  values.length
    ? values.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity])
    : null;

export function range(ends, digits) {
  if (!ends) return MISSING;
  const [low, high] = ends.map((value) => fixed(value, digits));
  return low === high ? low : `${low} to ${high}`;
}

export const duration = (seconds) =>
  seconds < 1 ? `${fixed(seconds * 1000, 0)} ms` : `${fixed(seconds, 1)} s`;

/** The length of one period or many. */
export const span = (hours) =>
  hours < 1 ? `${Number((hours * 60).toFixed(2))} min` : `${Number(hours.toFixed(2))} h`;

export const counted = (count, noun) => `${fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;

/** Local time on a 24-hour clock. Swedish writes dates as ISO 8601 does. */
export const moment = (time) => new Date(time).toLocaleString("sv");

export const shortId = (id) => id.slice(0, 8);

/** Orders region-2 before region-10. */
export const compareNames = new Intl.Collator("en", { numeric: true }).compare;

const COST = {
  name: "Cost",
  unit: "per hour",
  totalUnit: "in total",
  digits: 2,
  priceUnit: "/MWh",
  priceDigits: 2,
};

/** The names and units that go with each kind of objective. A day's is a total, in `totalUnit`. */
export const OBJECTIVES = {
  cost: COST,
  redispatch: { ...COST, name: "Cost of redispatch" },
  losses: {
    name: "Losses",
    unit: "MW",
    totalUnit: "MWh in total",
    digits: 3,
    priceUnit: "MW/MW",
    priceDigits: 4,
  },
};

export const objectiveUnit = ({ unit, totalUnit }, periods) => (periods ? totalUnit : unit);

export const HEAVY_PERCENT = 90;
/** A binding limit is met to the solver's tolerance, not exactly. */
const FULL_PERCENT = 99.95;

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
