// What has left the agent.
import { card, html, note } from "./dom.js";
import { counted, fixed } from "./format.js";
import { numberColumn, table, textColumn } from "./table.js";

const SIZE_UNITS = ["B", "kB", "MB", "GB", "TB"];

export function size(bytes) {
  const power = Math.min(Math.floor(Math.log10(bytes || 1) / 3), SIZE_UNITS.length - 1);
  return `${fixed(bytes / 1000 ** power, power ? 1 : 0)} ${SIZE_UNITS[power]}`;
}

const tally = ({ messages, bytes }) => `${counted(messages, "message")}, ${size(bytes)}`;

const KIND_COLUMNS = [
  textColumn("Kind", (kind) => kind.kind),
  numberColumn("Messages", (kind) => kind.messages, (count) => fixed(count, 0)),
  numberColumn("Size", (kind) => kind.bytes, size),
  textColumn("Interior data", (kind) => (kind.interior ? "yes" : "no")),
  textColumn("Content", (kind) => kind.content),
];

/** A table shows its first rows, so those are the ones that tell most. */
const kindTable = (kinds) =>
  table(KIND_COLUMNS, [...kinds].sort((a, b) => b.interior - a.interior || b.bytes - a.bytes));

/** `run` is missing where there is no record of it. `outside` are the kinds that belong to none. */
export function sentCard(run, outside, share) {
  const verdict = run?.interior
    ? "Some held data of your buses, generators and branches."
    : "Apart from your ties, none held data of a single bus, generator or branch.";
  return card(
    "What has left this agent",
    run
      ? [html("p", {}, `In this run: ${tally(run)}. ${verdict}`), kindTable(run.kinds)]
      : note("There is no record of a run to show."),
    outside.map((kind) => note(`Outside runs, the region's description: ${tally(kind)}.`)),
    share === "sparse" && note("With --share boundary, the agent would keep its interior."),
  );
}
