// Calls to the service's API. Paths are relative, so the page also works under a proxy's prefix.

/** `coordinator` or `agent`. */
export const SERVICE = document.body.dataset.service;
/** Behind one proxy, several services share an origin, and must not get each other's tokens. */
const TOKEN_KEY = `tieline-token ${location.pathname}`;
const TIMEOUT_MS = 30_000;
/** What a proxy answers for a service that is down, or a service that is stopping. */
const GATEWAY_STATUSES = [502, 503, 504];

/** The service answered, and said no. Any other error means that it did not answer. */
export class Refusal extends Error {
  constructor(status, { detail = `The answer was HTTP ${status}.`, faults = [] }) {
    super(
      [detail, ...faults.map((f) => [f.field, f.message].filter(Boolean).join(": "))].join("\n"),
    );
    this.status = status;
  }
}

export const explain = (
  error,
) => (error instanceof Refusal ? error.message : `The ${SERVICE} does not answer.`);

export const token = {
  get: () => sessionStorage.getItem(TOKEN_KEY),
  set: (value) => sessionStorage.setItem(TOKEN_KEY, value),
  forget: () => sessionStorage.removeItem(TOKEN_KEY),
};

/** An agent may host several regions. The page's address names the one in view. */
function located(path) {
  const url = new URL(`v1/${path}`, location.href);
  const region = new URLSearchParams(location.search).get("region");
  if (region && SERVICE === "agent") url.searchParams.set("region", region);
  return url;
}

/** A refused token is also announced as the window's event `unauthorized`. */
export async function request(
  path,
  { headers, signal = AbortSignal.timeout(TIMEOUT_MS), ...rest } = {},
) {
  const bearer = token.get() && { Authorization: `Bearer ${token.get()}` };
  const response = await fetch(located(path), {
    headers: { ...bearer, ...headers },
    signal,
    cache: "no-store",
    ...rest,
  });
  if (response.ok) return response;
  if (GATEWAY_STATUSES.includes(response.status)) throw new Error(response.statusText);
  if (response.status === 401) dispatchEvent(new Event("unauthorized"));
  throw new Refusal(response.status, await response.json().catch(() => ({})));
}

export const requestJson = async (path, options) => (await request(path, options)).json();

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const RETRY_MS = 1500;

/** Try `work` until the service answers or `signal` aborts. */
export async function persistently(signal, work) {
  for (;;) {
    signal.throwIfAborted();
    try {
      const outcome = await work();
      signal.throwIfAborted();
      return outcome;
    } catch (error) {
      if (error instanceof Refusal) throw error;
      await pause(RETRY_MS);
    }
  }
}

export const readPersistently = (path, signal) =>
  persistently(signal, () => requestJson(path, { signal }));
