// A run's name, status and message. Each status has a sign and a word besides its colour.
import { html } from "./dom.js";

const STATUSES = {
  queued: ["quiet", "…", "Queued"],
  running: ["busy", "▸", "Running"],
  optimal: ["good", "✓", "Optimal"],
  infeasible: ["alarm", "✕", "Infeasible"],
  not_converged: ["warning", "!", "Not converged"],
  failed: ["alarm", "✕", "Failed"],
  cancelled: ["quiet", "■", "Cancelled"],
};

export function badge(status) {
  const [tone, sign, word] = STATUSES[status];
  const mark = html("span", { "aria-hidden": "true" }, `${sign} `);
  return html("span", { class: `badge ${tone}` }, mark, word);
}

export function headline(title, { status, message }, { details, actions } = {}) {
  return html(
    "header",
    { class: `card headline ${STATUSES[status][0]}` },
    html(
      "div",
      { class: "row" },
      html("h2", {}, title),
      badge(status),
      html("span", { class: "note grow" }, details),
      actions,
    ),
    message ? html("p", { class: "message" }, message) : null,
  );
}

/** A row of key figures, each `[label, value, remark]`. */
export function figures(items) {
  const figure = ([label, value, remark]) =>
    html("div", {}, html("dt", {}, label), html("dd", {}, value, " ", html("small", {}, remark)));
  return html("dl", { class: "card figures" }, items.map(figure));
}
