// Keeps a value from the API fresh, and tells when the service has stopped answering.
import { Refusal, SERVICE } from "./api.js";
import { byId } from "./dom.js";
import { moment } from "./format.js";

/** Time and reason of the first failure, for each poll that is failing. */
const failing = new Map();

function warn() {
  const [first] = failing.values();
  const text = first ? `${first} What you see may be out of date. Trying again…` : "";
  if (byId("offline").textContent !== text) byId("offline").textContent = text;
}

/**
 * `read` again `everyMs` after each answer, and `show` each value that differs from the last.
 * `show` gets null when there is no answer. Returns a function that reads at once.
 */
export function poll(read, everyMs, show) {
  let [timer, last, turn] = [null, undefined, 0];

  async function refresh() {
    clearTimeout(timer);
    const mine = ++turn;
    const [value, error] = await read().then((found) => [found, null], (reason) => [null, reason]);
    if (mine !== turn) return; // overtaken by a later read
    if (!error || error.status === 401) failing.delete(read);
    else if (error instanceof Refusal) failing.set(read, error.message);
    else if (!failing.has(read)) {
      failing.set(read, `No answer from the ${SERVICE} since ${moment(Date.now())}.`);
    }
    warn();
    if (error?.status === 401) return; // signing in starts the page anew
    timer = setTimeout(refresh, everyMs);
    const text = JSON.stringify(value);
    if (text === last) return;
    last = text;
    show(value);
  }

  refresh();
  return refresh;
}
