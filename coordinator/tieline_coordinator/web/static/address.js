// What the page shows is in its address: `#run=ID`, `#run=ID&compare=ID`, or the latest run.
// A day's may add `&period=N`.

export function readAddress() {
  const parts = new URLSearchParams(location.hash.slice(1));
  return { run: parts.get("run") || null, compare: parts.get("compare") || null };
}

export const addressOf = (run, compare) =>
  `#${new URLSearchParams({ run, ...(compare && { compare }) })}`;

export const addressedPeriod = () =>
  Number(new URLSearchParams(location.hash.slice(1)).get("period"));

/** Browsers limit how often an address may change, so this waits until the slider rests. */
const REST_MS = 300;
let resting = null;

/** With no new entry in the history, and not while the page follows the latest run. */
export function addressPeriod(run, period) {
  clearTimeout(resting);
  resting = setTimeout(() => {
    const asked = readAddress();
    if (asked.run !== run || asked.compare) return;
    history.replaceState(null, "", `${addressOf(run)}&period=${period}`);
  }, REST_MS);
}
