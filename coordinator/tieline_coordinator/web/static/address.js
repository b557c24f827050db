// What the page shows is in its address: `#run=ID`, `#run=ID&compare=ID`, or the latest run.
// A run's may add `&outage=LABEL`, and a day's `&period=N`.

export function readAddress() {
  const parts = new URLSearchParams(location.hash.slice(1));
  return { run: parts.get("run") || null, compare: parts.get("compare") || null };
}

export const addressOf = (run, compare) =>
  `#${new URLSearchParams({ run, ...(compare && { compare }) })}`;

export const addressedPart = (name) => new URLSearchParams(location.hash.slice(1)).get(name);

/** Browsers limit how often an address may change, so this waits until the slider rests. */
const REST_MS = 300;
const resting = new Map();

/** Set or drop a part, with no new entry in the history, and not while following the latest run. */
export function addressPart(run, name, value) {
  function change() {
    const parts = new URLSearchParams(location.hash.slice(1));
    if (parts.get("run") !== run || parts.get("compare")) return;
    if (value) parts.set(name, value);
    else parts.delete(name);
    history.replaceState(null, "", `#${parts}`);
  }
  clearTimeout(resting.get(name));
  resting.set(name, setTimeout(change, REST_MS));
}
