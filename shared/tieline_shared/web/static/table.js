// A table that sorts by any column and draws only its first rows until asked for more.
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

/** `tone` may give a row the class `warning` or `alarm`. */
export function table(columns, rows, { empty = "None.", tone = () => null } = {}) {
  if (!rows.length) return note(empty);
  const frame = html("div");
  const kind = columns.map(({ title }) => title).join();
  if (!arrangements.has(kind)) arrangements.set(kind, { shown: FIRST_ROWS });
  const state = arrangements.get(kind);

  function sort(column) {
    state.descending = column.title === state.by ? !state.descending : Boolean(column.numeric);
    state.by = column.title;
    draw();
  }

  function sorted() {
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

  function footer() {
    const more = state.shown < rows.length;
    function toggle() {
      state.shown = more ? state.shown + MORE_ROWS : FIRST_ROWS;
      draw();
    }
    return note(
      `${fixed(Math.min(state.shown, rows.length), 0)} of ${fixed(rows.length, 0)} rows `,
      button(more ? "Show more" : "Show fewer", toggle, { "data-key": "rows", class: "link" }),
    );
  }

  function draw() {
    const head = html("thead", {}, html("tr", {}, columns.map(heading)));
    const body = html("tbody", {}, sorted().slice(0, state.shown).map(line));
    const grid = html("div", { class: "scroll" }, html("table", {}, head, body));
    refill(frame, grid, rows.length > FIRST_ROWS && footer());
  }

  draw();
  return frame;
}
