// A table that sorts by any column, and if long can be searched and draws only its first rows.
import { button, html, note, refill } from "./dom.js";
import { compareNames, fixed } from "./format.js";

const FIRST_ROWS = 10;
const MORE_ROWS = 200;
/** How the user left each kind of table, so that it stays so from one period to the next. */
const arrangements = new Map();

/** A column of text. `value` takes a row. */
export const textColumn = (title, value) => ({ title, value, show: (text) => text });

/** A column of numbers. `show` takes the value and the row. */
export const numberColumn = (title, value, show) => ({ title, value, show, numeric: true });

const plain = (text) => text.toLowerCase().replaceAll("−", "-").replace(/\s+/g, " ");

/** A number stays with the word before it: `bus 7` is not any bus with a 7 in its row. */
const searchTerms = (query) => plain(query).match(/\S+( \d\S*)*/g) ?? [];

/** `tone` may give a row the class `warning` or `alarm`. */
export function table(columns, rows, { empty = "None.", tone = () => null } = {}) {
  if (!rows.length) return note(empty);
  const kind = columns.map(({ title }) => title).join();
  if (!arrangements.has(kind)) arrangements.set(kind, { shown: FIRST_ROWS, query: "" });
  const state = arrangements.get(kind);

  function sort(column) {
    state.descending = column.title === state.by ? !state.descending : Boolean(column.numeric);
    state.by = column.title;
    draw();
  }

  let texts = null;
  function found() {
    const terms = searchTerms(state.query);
    if (!terms.length) return rows;
    function shown(column, row) {
      const content = column.show(column.value(row), row) ?? "";
      return plain(content.textContent ?? String(content));
    }
    texts ??= rows.map((row) => columns.map((column) => shown(column, row)).join("\n"));
    return rows.filter((_, i) => terms.every((term) => texts[i].includes(term)));
  }

  function sorted(rows) {
    const column = columns.find(({ title }) => title === state.by);
    if (!column) return rows;
    const key = (row) => column.value(row) ?? -Number.MAX_VALUE;
    const order = column.numeric ? (a, b) => a - b : compareNames;
    return [...rows].sort((a, b) => order(key(a), key(b)) * (state.descending ? -1 : 1));
  }

  function heading(column) {
    const order = column.title === state.by && (state.descending ? "descending" : "ascending");
    const attributes = { scope: "col", class: column.numeric && "number", "aria-sort": order };
    return html("th", attributes, button(column.title, () => sort(column)));
  }

  const cell = (row) => (column) =>
    html("td", { class: column.numeric && "number" }, column.show(column.value(row), row));
  const line = (row) => html("tr", { class: tone(row) }, columns.map(cell(row)));

  function footer(count) {
    const more = state.shown < count;
    function toggle() {
      state.shown = more ? state.shown + MORE_ROWS : FIRST_ROWS;
      draw();
    }
    const [shown, all] = [Math.min(state.shown, count), rows.length].map((n) => fixed(n, 0));
    const tally = count < rows.length
      ? `${shown} of ${fixed(count, 0)} found in ${all} rows `
      : `${shown} of ${all} rows `;
    const label = more ? "Show more" : "Show fewer";
    return note(
      tally,
      count > FIRST_ROWS && button(label, toggle, { "data-key": `rows ${kind}`, class: "link" }),
    );
  }

  // A search that is under way stays in sight, however few rows there are by now.
  const search = (rows.length > FIRST_ROWS || state.query !== "") && html("input", {
    type: "search",
    class: "search",
    placeholder: "Search",
    "aria-label": "Search this table",
    "data-key": `search ${kind}`,
    value: state.query,
    oninput() {
      state.query = search.value;
      draw();
    },
  });
  const frame = html("div");

  function draw() {
    const matches = sorted(found());
    const head = html("thead", {}, html("tr", {}, columns.map(heading)));
    const body = html("tbody", {}, matches.slice(0, state.shown).map(line));
    const grid = html("div", { class: "scroll" }, html("table", {}, head, body));
    refill(frame, grid, search && footer(matches.length));
  }

  draw();
  return html("div", { class: "table" }, search, frame);
}
