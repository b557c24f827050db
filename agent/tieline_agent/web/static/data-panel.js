// The owner's data: what they hold, their versions, and uploads.
import { explain, requestJson } from "./api.js";
import { timeName } from "./clock.js";
import { button, byId, fill, html, note, refill } from "./dom.js";
import { downloadButton } from "./download.js";
import { counted, moment } from "./format.js";

const MOST_BYTES = 16 * 2 ** 20;
const UPLOAD_TIMEOUT_MS = 300_000;
const SOURCES = { file: "from the region file", owner: "changed or uploaded" };

let onChange = () => {};
let shown = null;

function tell(outcome, problem) {
  fill(byId("change-outcome"), outcome);
  fill(byId("change-problem"), problem);
}

async function change(kind, options) {
  const submit = byId("upload").querySelector("button");
  submit.disabled = true;
  tell("Sending…");
  try {
    const signal = AbortSignal.timeout(UPLOAD_TIMEOUT_MS);
    const done = await requestJson(`owner/${kind}`, { ...options, signal });
    const verb = done.changed ? "are now at" : "had these values already, and stay at";
    tell([`The data ${verb} version ${done.data_version}.`, ...done.notes ?? []].join("\n"));
    onChange();
  } catch (error) {
    tell(null, explain(error));
  }
  submit.disabled = false;
}

async function upload(event) {
  event.preventDefault();
  const { kind: { value: kind }, file: input } = event.target.elements;
  const [file] = input.files;
  if (file.size > MOST_BYTES) return tell(null, "The file is over the limit of 16 MiB.");
  const body = await file.arrayBuffer().catch(() => null);
  // A browser refuses to read a file that has been edited since it was chosen.
  input.value = "";
  if (!body) return tell(null, "The file cannot be read. Choose it again.");
  const head = new TextDecoder().decode(body.slice(0, 1000));
  const isJson = kind === "region" || /^[\s\0\ufffd]*[[{]/.test(head); // also in UTF-16
  await change(kind, {
    method: kind === "region" ? "PATCH" : "PUT",
    headers: { "Content-Type": isJson ? "application/json" : "text/csv" },
    body,
  });
}

/** `refresh` reads the agent's state again. */
export function setUpChanges(refresh) {
  onChange = refresh;
  byId("upload").addEventListener("submit", upload);
}

function holdings({ changeable, first_time: first, last_time: last, ...status }) {
  function removal(kind, what) {
    const remove = () => confirm(`Remove ${what}?`) && change(kind, { method: "DELETE" });
    const attributes = { class: "link", "aria-label": `Remove ${what}`, "data-key": kind };
    return changeable && [" ", button("Remove", remove, attributes)];
  }
  const profile = [
    counted(status.periods, "period"),
    removal("profile", "the profile"),
    first && [note(`from ${timeName(first)}`), note(`to ${timeName(last)}`)],
  ];
  const outages = [`${status.outages} listed`, removal("outages", "the list of outages")];
  const offers = [counted(status.offers, "unit"), removal("offers", "the offers")];
  const fixed = !changeable && note("Changes need an agent with a state directory.");
  return [
    ["Version", [status.data_version, fixed]],
    ["Shares", status.share === "boundary" ? "its boundary alone" : "its interior too"],
    ["Profile", status.periods ? profile : "none"],
    ["Outages", status.outages ? outages : "none"],
    ["Offers", status.offers ? offers : "none"],
  ].map(([term, content]) => html("div", {}, html("dt", {}, term), html("dd", {}, content)));
}

function versionEntry({ data_version: number, created_at: at, source }, name) {
  const path = `owner/region?data_version=${number}`;
  return html(
    "li",
    {},
    downloadButton(`Version ${number}`, path, `${name}-${number}.json`),
    html("small", {}, ` ${SOURCES[source]}`),
    note(moment(at)),
  );
}

export function showData({ status, versions }) {
  const key = JSON.stringify([status, versions]);
  if (key === shown) return;
  shown = key;
  refill(byId("holdings"), holdings(status));
  byId("upload").hidden = !status.changeable;
  refill(byId("versions"), versions.map((version) => versionEntry(version, status.name)));
}
