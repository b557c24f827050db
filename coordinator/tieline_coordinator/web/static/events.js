// A run's server-sent events, through fetch: EventSource cannot send a token.
import { persistently, request } from "./api.js";
import { hasEnded, runPath } from "./runs.js";

/** The coordinator sends a comment every 10 s, so a longer silence is a dead connection. */
const SILENCE_MS = 25_000;

/** With the flag `s`, since a name may hold characters that end a line for JavaScript alone. */
const parse = (block) =>
  Object.fromEntries(block.split("\n").map((line) => line.match(/^([^:]*):? ?(.*)$/s).slice(1)));

async function* events(path, lastId, signal) {
  const silence = new AbortController();
  let timer = setTimeout(() => silence.abort(), SILENCE_MS);
  try {
    const headers = { "Last-Event-ID": lastId };
    const response = await request(path, {
      headers,
      signal: AbortSignal.any([signal, silence.signal]),
    });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let chunk, rest = ""; !(chunk = await reader.read()).done;) {
      clearTimeout(timer);
      timer = setTimeout(() => silence.abort(), SILENCE_MS);
      const blocks = (rest + chunk.value).split("\n\n");
      rest = blocks.pop();
      yield* blocks.map(parse).filter(({ data }) => data);
    }
  } finally {
    clearTimeout(timer);
  }
}

/** Call `onEvent(kind, data)` once for each event until the run ends, across lost connections. */
export function watchRun(runId, signal, onEvent) {
  let lastId = "0";
  return persistently(signal, async () => {
    for await (const { id, event, data } of events(`${runPath(runId)}/events`, lastId, signal)) {
      const content = JSON.parse(data);
      lastId = id;
      onEvent(event, content);
      if (event === "status" && hasEnded(content)) return;
    }
    throw new Error("The stream ended before the run.");
  });
}
