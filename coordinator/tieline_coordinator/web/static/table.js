// A table that sorts by any column and draws only its first rows until asked for more.
import { button, html, note, refill } from "./dom.js";
import { compareNames, fixed } from "./format.js";

const FIRST_ROWS = 10;
const MORE_ROWS = 200;

/** A column of text. `value` takes a row. */
export const textColumn = (title, value) => ({ title, value, show: (text) => text });

/** A column of numbers. `show` takes the value and the row. */
export const numberColumn = (title, value, show) => ({ title, value, show, numeric: true });

/** `tone` may give a row the class `warning` or `alarm`. */
export function table(columns, rows, { empty = "None.", tone = () => null } = {}) {
  if (!rows.length) return note(empty);
  const frame = html("div");
  let [shown, sortedBy, descending] = [FIRST_ROWS, null, false];

  function sort(column) {
    descending = column === sortedBy ? !descending : Boolean(column.numeric);
    sortedBy = column;
    const key = (row) => column.value(row) ?? -Number.MAX_VALUE;
    const order = column.numeric ? (a, b) => a - b : compareNames;
    rows = [...rows].sort((a, b) => order(key(a), key(b)) * (descending ? -1 : 1));
    draw();
  }

  function heading(column) {
    const order = column === sortedBy && (descending ? "descending" : "ascending");
    const attributes = { scope: "col", class: column.numeric && "number", "aria-sort": order };
    return html("th", attributes, button(column.title, () => sort(column)));
  }

  const cell = (row) => (column) =>
    html("td", { class: column.numeric && "number" }, column.show(column.value(row), row));
  const line = (row) => html("tr", { class: tone(row) }, columns.map(cell(row)));

  function footer() {
    const more = shown < rows.length;
    function toggle() {
      shown = more ? shown + MORE_ROWS : FIRST_ROWS;
      draw();
    }
    return note(
      `${fixed(Math.min(shown, rows.length), 0)} of ${fixed(rows.length, 0)} rows `,
      button(more ? "Show more" : "Show fewer", toggle, { "data-key": "rows", class: "link" }),
    );
  }

  function draw() {
    const head = html("thead", {}, html("tr", {}, columns.map(heading)));
    const body = html("tbody", {}, rows.slice(0, shown).map(line));
    const grid = html("div", { class: "scroll" }, html("table", {}, head, body));
    refill(frame, grid, rows.length > FIRST_ROWS && footer());
  }

  draw();
  return frame;
}
