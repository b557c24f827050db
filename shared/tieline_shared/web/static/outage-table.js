// The outages of a run, the worst first.
import { button, html } from "./dom.js";
import { amount, counted, percent } from "./format.js";
import { numberColumn, table, textColumn } from "./table.js";

const VERDICTS = {
  violated: ["alarm", "✕ violated"],
  secure: ["good", "✓ secure"],
  skipped: ["quiet", "– skipped"],
};

export const countOutages = (outages, wanted) =>
  outages.filter(({ status }) => status === wanted).length;

export function outageTally(outages) {
  const found = Object.keys(VERDICTS).map((status) => [countOutages(outages, status), status]);
  const parts = found.filter(([count]) => count).map((pair) => pair.join(" "));
  return `${counted(outages.length, "outage")}: ${parts.join(", ")}.`;
}

/** A click on a label gives `onChoice` that row, or null if it is the `chosen` one. */
export function outageTable(outages, chosen, onChoice) {
  const choice = (label, row) =>
    row.status === "skipped" ? label : button(label, () => onChoice(row === chosen ? null : row), {
      class: "link",
      "aria-pressed": String(row === chosen),
      "data-key": `outage ${label}`,
    });
  function verdict(status) {
    const [tone, text] = VERDICTS[status];
    return html("span", { class: `badge ${tone}` }, text);
  }
  const columns = [
    { ...textColumn("Outage", (row) => row.label), show: choice },
    { ...textColumn("Status", (row) => row.status), show: verdict },
    textColumn("Worst violation, or why skipped", (row) => row.reason),
    outages.some((row) => row.worst_period) &&
    numberColumn("Worst period", (row) => row.worst_period, (period) => period ?? "–"),
    numberColumn("Highest loading", (row) => row.loading_percent, percent),
    outages.some((row) => row.penalty) &&
    numberColumn("Penalty", (row) => row.penalty, (paid) => (paid ? amount(paid) : "–")),
    outages.some((row) => row.binds) && textColumn("Binds", (row) => (row.binds ? "binds" : "")),
    textColumn("Listed by", (row) => row.regions.join(", ")),
  ];
  return table(columns.filter(Boolean), outages, { tone: (row) => row === chosen && "chosen" });
}
