// The report's start: one result, read from the document itself.
import { dayView } from "./day-view.js";
import { byId } from "./dom.js";
import { headline } from "./headline.js";
import { resultView } from "./result-view.js";

async function unpacked(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

const embedded = JSON.parse(byId("result").textContent);
const day = embedded.day && await unpacked(embedded.day);
const outcome = day?.overview ?? embedded;
byId("view").append(
  headline(byId("view").dataset.title, outcome),
  day ? dayView(outcome, (number) => ({ ...outcome, ...day.tables[number] })) : resultView(outcome),
);
