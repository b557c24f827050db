// The regions as they are now: a list by health, a map without flows, and their data versions.
import { byId, card, fill, html, note, refill } from "./dom.js";
import { compareNames, counted } from "./format.js";
import { regionMap } from "./map.js";
import { placeInTree } from "./result-tables.js";

let known = { regions: [], ties: [] };
const presentMap = html("div");
/** The data versions of the result in view, and the warning that they are no longer current. */
let used = [];
const outdated = html("p", { class: "caveat warning", hidden: true });

function healthEntry(region) {
  const { name, healthy, message, share, buses, data_version: version } = region;
  const size = share === "boundary" ? "private" : `${buses} ${buses === 1 ? "bus" : "buses"}`;
  const mark = html("span", {
    class: `badge ${healthy ? "good" : "alarm"}`,
    role: "img",
    "aria-label": healthy ? "healthy" : "down",
  }, healthy ? "✓" : "✕");
  return html(
    "li",
    {},
    html(
      "div",
      { class: "row" },
      mark,
      html("span", { class: "grow" }, name),
      healthy && html("small", {}, `${size} · data v${version}`),
    ),
    placeInTree(region) && note(placeInTree(region)),
    !healthy && html("p", { class: "problem" }, message),
  );
}

/** An agent that is down cannot name its ties. They keep their last ends, so the map holds still. */
function withKnownEnds(ties, regions) {
  const down = new Set(regions.filter(({ healthy }) => !healthy).map(({ name }) => name));
  const kept = known.ties.filter((tie) => down.has(tie.from_region) || down.has(tie.to_region));
  return [...new Map([...ties, ...kept].map((tie) => [tie.name, tie])).values()];
}

/** `survey` is the answer of `/v1/regions`, or null if there was none. */
export function showHealth(survey) {
  if (!survey) {
    fill(byId("health-count"), html("span", { class: "badge warning" }, "unknown"));
    fill(byId("health"));
    return;
  }
  const regions = survey.regions
    .filter(({ state }) => state !== "invited")
    .map((region) => ({ ...region, name: region.name ?? region.url }))
    .sort((a, b) => a.healthy - b.healthy || compareNames(a.name, b.name));
  const down = regions.filter(({ healthy }) => !healthy).length;
  const count = down ? `${down} of ${regions.length} down` : `${regions.length} healthy`;
  fill(byId("health-count"), html("span", { class: down ? "badge alarm" : "note" }, count));
  const invited = survey.regions.length - regions.length;
  const faults = survey.faults.length > 0 &&
    [`${counted(survey.faults.length, "fault")} in the ties:`, ...survey.faults];
  refill(
    byId("health"),
    html(
      "ul",
      { tabindex: 0, "aria-label": "Regions", "data-key": "regions" },
      faults && html("li", { class: "problem" }, faults.join("\n")),
      regions.map(healthEntry),
    ),
    !regions.length && note("No agents yet."),
    invited > 0 && note(`${invited} invited`),
  );
  known = { regions, ties: withKnownEnds(survey.ties, regions) };
  refill(presentMap, regions.length ? regionMap(known).element : note("No agent has joined yet."));
  outdatedWarning(used);
}

/** A line that shows whenever one of a result's regions has other data by now. */
export function outdatedWarning(regions) {
  used = regions;
  const now = new Map(known.regions.map(({ name, data_version: version }) => [name, version]));
  const changed = regions.filter(({ name, data_version: then }) =>
    (now.get(name) ?? then) !== then
  );
  const who = changed.length > 3
    ? counted(changed.length, "region")
    : changed.map(({ name }) => name).join(", ");
  outdated.hidden = !changed.length;
  return fill(outdated, `The data of ${who} has changed since this run.`);
}

export const haveProfiles = () => known.regions.some((region) => region.periods);

/** A card that stays up to date. Only one is on the page at a time. */
export function presentGrid() {
  if (!presentMap.hasChildNodes()) fill(presentMap, note("Asking the agents…"));
  return card("Regions and ties now", presentMap);
}
