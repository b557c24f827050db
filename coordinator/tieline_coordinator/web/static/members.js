// The members' dialog: who is invited, connected or silent, and inviting and revoking.
import { explain, request, requestJson } from "./api.js";
import { button, byId, fill, html, note, refill } from "./dom.js";
import { compareNames, counted, moment } from "./format.js";

const TONES = { connected: "good", invited: "warning", silent: "alarm" };
const TIES_SHOWN = 20;

const list = html("div");
const outcome = html("div", { role: "status", class: "stack" });
const problem = html("p", { class: "problem", role: "alert" });
let refreshSurvey;

/** Run a change, and show what it returns or why it failed. */
async function change(work) {
  fill(problem);
  try {
    fill(outcome, await work());
  } catch (error) {
    fill(problem, explain(error));
  }
  refreshSurvey();
}

function invitation({ name, code, expires_at: expires, pinned, member }) {
  const url = new URL(".", location).href.replace(/\/$/, "");
  const command = html("textarea", {
    readonly: true,
    rows: 4,
    "aria-label": "Command to join",
    onfocus: () => command.select(),
  }, `tieline agent REGION_FILE --join ${url} --invite ${code} --state-dir state`);
  const copy = button("Copy", async () => {
    await navigator.clipboard.writeText(command.value);
    fill(copy, "Copied");
  }, { class: "action" });
  const local = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);
  return [
    html("p", {}, "Send this to the owner of ", html("b", {}, name), ". It is not shown again."),
    command,
    html(
      "div",
      { class: "row" },
      html(
        "span",
        { class: "note grow" },
        `The code works once, until ${moment(expires)}.`,
        pinned && " It pins the coordinator's certificate.",
        member && " It replaces the present credential.",
        local && " For another machine, put the coordinator's address there.",
      ),
      navigator.clipboard && copy, // missing over plain HTTP
    ),
  ];
}

const invite = (name, more) =>
  change(async () =>
    invitation(
      await requestJson("invitations", {
        method: "POST",
        headers: { "Content-Type": "application/json" },
        body: JSON.stringify({ name, ...more }),
      }),
    )
  );

const memberPath = (name) => `members/${encodeURIComponent(name)}`;

const rotate = (name) =>
  change(async () => {
    await request(`${memberPath(name)}/rotate`, { method: "POST" });
    return note(`${name} has a new credential.`);
  });

function revoke({ name, joined }) {
  const question = `Revoke ${name}? Its agent stops, and the runs in progress fail.`;
  if (joined && !confirm(question)) return;
  change(async () => {
    await request(memberPath(name), { method: "DELETE" });
    return note(`${name} is revoked.`);
  });
}

function entry(region) {
  const { name, url, state, joined, invited_until: until, last_heard: heard } = region;
  const action = (label, work) =>
    button(label, work, {
      class: "link",
      "data-key": `${label} ${name}`,
      "aria-label": `${label}: ${name}`,
    });
  const details = [
    url && `dialled at ${url}`,
    joined && "dials in",
    heard && `last heard ${moment(heard)}`,
    until && `code valid until ${moment(until)}`,
  ];
  return html(
    "li",
    { class: "row" },
    html(
      "div",
      { class: "grow" },
      html("b", {}, name ?? url),
      " ",
      html("span", { class: `badge ${TONES[state]}` }, state),
      note(details.filter(Boolean).join(" · ")),
    ),
    joined && state === "connected" && action("New credential", () => rotate(name)),
    (joined || until) && action("Revoke", () => revoke(region)),
  );
}

/** `survey` is the answer of `/v1/regions`, or null if there was none. */
export function showMembers(survey) {
  if (!survey) return refill(list, note("The coordinator does not answer."));
  const { regions, unpaired_ties: unpaired } = survey;
  const sorted = [...regions].sort((a, b) => compareNames(a.name ?? a.url, b.name ?? b.url));
  const more = unpaired.length > TIES_SHOWN ? ", …" : "";
  refill(
    list,
    regions.length ? html("ul", {}, sorted.map(entry)) : note("Nobody is invited yet."),
    unpaired.length > 0 && html(
      "p",
      { class: "caveat warning" },
      `${counted(unpaired.length, "tie")} without a partner: `,
      unpaired.slice(0, TIES_SHOWN).join(", ") + more,
    ),
  );
}

/** `refresh` asks for the survey at once. */
export function setUpMembers(refresh) {
  refreshSurvey = refresh;
  const name = html("input", { required: true, maxlength: 100, autocomplete: "off" });
  const pin = html("input", { type: "checkbox", checked: true });
  const onsubmit = (event) => {
    event.preventDefault();
    invite(name.value.trim(), { pin: pin.checked });
  };
  const dialog = html(
    "dialog",
    // A code does not stay on the page.
    { id: "members", class: "card", "aria-label": "Members", onclose: () => fill(outcome) },
    html(
      "div",
      { class: "row" },
      html("h2", { class: "grow" }, "Members"),
      button("Close", () => dialog.close(), { class: "link" }),
    ),
    html(
      "form",
      { class: "row", onsubmit },
      html("label", { class: "grow" }, "Region", name),
      html("button", { class: "action" }, "Invite"),
      location.protocol === "https:" &&
        html("label", { class: "tick" }, pin, "Pin the coordinator's certificate"),
    ),
    note("The name is the one in the region's file. To replace a lost credential, invite again."),
    problem,
    outcome,
    list,
  );
  document.body.append(dialog);
  byId("open-members").addEventListener("click", () => {
    fill(problem);
    dialog.showModal();
    name.focus();
  });
  addEventListener("unauthorized", () => dialog.close());
}
