// The live page's start: ties the lists, the form and the address to the view.
import { addressOf, readAddress } from "./address.js";
import { requestJson } from "./api.js";
import { showComparison } from "./compare.js";
import { byId, card, fill, html, note, refill } from "./dom.js";
import { presentGrid, showHealth } from "./health.js";
import { setUpMembers, showMembers } from "./members.js";
import { poll } from "./poll.js";
import { readRuns, setUpFilter, showRuns } from "./run-list.js";
import { showRun } from "./run-view.js";
import { setUpSignIn } from "./sign-in.js";
import { offerPeriods, offerWarmStarts, setUpStart } from "./start-form.js";

const RUNS_EVERY_MS = 2000;
const HEALTH_EVERY_MS = 3000;

let [list, latest] = [null, null];
let view = { key: null, leave: new AbortController() };

/** Each view draws into a frame of its own, so a late answer cannot land in the next view. */
async function openView({ run, compare }, signal) {
  const frame = html("div", { class: "stack" }, note("Loading…"));
  fill(byId("view"), frame);
  try {
    if (!run) {
      fill(frame, card("No runs yet", note("Choose a method and press Start run.")), presentGrid());
    } else if (compare) await showComparison(frame, [run, compare], signal);
    else await showRun(frame, run, signal, refreshRuns);
  } catch (error) {
    if (!signal.aborted) {
      fill(frame, card("Cannot show this run", html("p", { class: "problem" }, error.message)));
    }
  }
}

function update() {
  if (!list) return;
  const asked = readAddress();
  // While a label is being typed, no run has it, and the one in view stays.
  if (list.runs.length || !list.label) latest = list.runs[0]?.id;
  const shown = asked.run ? asked : { run: latest, compare: null };
  refill(
    byId("following"),
    asked.run
      ? html("a", { href: "#", "data-key": "follow" }, "Follow the latest")
      : "Following the latest",
  );
  showRuns(list, shown, refreshRuns);
  const key = JSON.stringify(shown);
  if (key === view.key) return;
  view.leave.abort();
  view = { key, leave: new AbortController() };
  openView(shown, view.leave.signal);
}

const refreshRuns = poll(readRuns, RUNS_EVERY_MS, (answer) => {
  if (!answer) return;
  list = answer;
  byId("desk").hidden = false;
  offerWarmStarts(list.runs);
  update();
});
const refreshSurvey = poll(() => requestJson("regions"), HEALTH_EVERY_MS, (survey) => {
  showHealth(survey);
  showMembers(survey);
  offerPeriods(survey?.regions ?? []);
});
setUpSignIn();
setUpMembers(refreshSurvey);
setUpFilter(refreshRuns);
setUpStart((run) => {
  location.hash = addressOf(run.id);
  refreshRuns();
});
addEventListener("hashchange", () => {
  update();
  byId("view").focus({ preventScroll: true });
  if (byId("view").getBoundingClientRect().top < 0) scrollTo(0, 0);
});
byId("to-runs").addEventListener("click", () => byId("start").scrollIntoView());
byId("skip").addEventListener("click", () => byId("view").focus());
