// A run's name, status and message. Each status has a sign and a word besides its colour.
import { html } from "./dom.js";

const STATUSES = {
  queued: ["quiet", "…", "Queued"],
  running: ["busy", "▸", "Running"],
  optimal: ["good", "✓", "Optimal"],
  solved: ["good", "✓", "Solved"],
  infeasible: ["alarm", "✕", "Infeasible"],
  not_converged: ["warning", "!", "Not converged"],
  failed: ["alarm", "✕", "Failed"],
  cancelled: ["quiet", "■", "Cancelled"],
};

const SECURE = ["good", "✓", "Optimal, secure"];
const NOT_SECURE = ["warning", "!", "Optimal, not secure"];

function verdictOn(status, secure) {
  if (status !== "optimal" || typeof secure !== "boolean") return STATUSES[status];
  return secure ? SECURE : NOT_SECURE;
}

/** `secure` is that of a run with outages. */
export function badge(status, secure) {
  const [tone, sign, word] = verdictOn(status, secure);
  const mark = html("span", { "aria-hidden": "true" }, `${sign} `);
  return html("span", { class: `badge ${tone}` }, mark, word);
}

export function headline(title, { status, secure, message }, { details, actions } = {}) {
  return html(
    "header",
    { class: `card headline ${verdictOn(status, secure)[0]}` },
    html(
      "div",
      { class: "row" },
      html("h2", {}, title),
      badge(status, secure),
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
