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

/** A period's buses and generators, which are packed column by column. */
async function equipment(packed) {
  const rowsOf = (columns) =>
    columns.id.map((_, i) =>
      Object.fromEntries(Object.entries(columns).map(([field, values]) => [field, values[i]]))
    );
  const { buses, generators } = await unpacked(packed);
  return { buses: rowsOf(buses), generators: rowsOf(generators) };
}

const embedded = JSON.parse(byId("result").textContent);
const day = embedded.day && await unpacked(embedded.day);
const outcome = day?.overview ?? embedded;
const inPeriod = async (number) => ({
  ...outcome,
  ...day?.tables[number],
  ...await equipment(embedded.equipment[number]),
});
byId("view").append(
  headline(byId("view").dataset.title, outcome),
  day ? dayView(outcome, inPeriod) : resultView(await inPeriod(1)),
);
