// The owner's page's start: ties the lists and the address to the view.
import { requestJson } from "./api.js";
import { setUpChanges, showData } from "./data-panel.js";
import { byId, card, fill, html, note, refill } from "./dom.js";
import { poll } from "./poll.js";
import { readRuns, showRuns } from "./run-list.js";
import { showRun } from "./run-view.js";
import { sentCard } from "./sent-view.js";
import { setUpSignIn } from "./sign-in.js";

const EVERY_MS = 3000;

let agent = null;
let view = { key: null, leave: new AbortController() };

async function readAgent() {
  const status = await requestJson("owner/status");
  const [{ versions }, list] = await Promise.all([requestJson("owner/versions"), readRuns()]);
  return { status, versions, ...list };
}

/** Each view draws into a frame of its own, so a late answer cannot land in the next view. */
async function openView(run, signal) {
  const frame = html("div", { class: "stack" }, note("Loading…"));
  fill(byId("result"), frame);
  try {
    if (run) await showRun(frame, run, signal);
    else fill(frame, card("No runs yet", note("Your part of each run will show here.")));
  } catch (error) {
    if (!signal.aborted) {
      fill(frame, card("Cannot show this run", html("p", { class: "problem" }, error.message)));
    }
  }
}

function update() {
  if (!agent) return;
  const { runs, status } = agent;
  const asked = new URLSearchParams(location.hash.slice(1)).get("run");
  const run = asked
    ? runs.find(({ id }) => id === asked) ?? { id: asked }
    : runs.find(({ result }) => result) ?? runs[0];
  refill(
    byId("following"),
    asked
      ? html("a", { href: "#", "data-key": "follow" }, "Follow the latest")
      : "Following the latest",
  );
  showRuns(agent, run?.id, refresh);
  refill(byId("sent"), sentCard(run?.sent, agent.outside, status.share));
  const key = JSON.stringify([run?.id, run?.result]);
  if (key === view.key) return;
  view.leave.abort();
  view = { key, leave: new AbortController() };
  openView(run, view.leave.signal);
}

function showHosted({ name, hosted }) {
  const list = byId("hosted");
  if (hosted.length < 2 || !list.hidden) return;
  fill(list, hosted.map((each) => html("option", { value: each }, each)));
  Object.assign(list, { value: name, hidden: false });
  list.addEventListener("change", () => {
    location.search = new URLSearchParams({ region: list.value });
  });
}

const refresh = poll(readAgent, EVERY_MS, (answer) => {
  if (!answer) return;
  agent = answer;
  document.title = `${agent.status.name} · Tieline`;
  fill(byId("region"), `The agent of ${agent.status.name}`);
  showHosted(agent.status);
  byId("desk").hidden = false;
  showData(agent);
  update();
});
setUpSignIn();
setUpChanges(refresh);
addEventListener("hashchange", () => {
  update();
  byId("view").focus({ preventScroll: true });
  if (byId("view").getBoundingClientRect().top < 0) scrollTo(0, 0);
});
byId("skip").addEventListener("click", () => byId("view").focus());
