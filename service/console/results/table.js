// Tables of results, cut short where drawing every row would freeze the page.

import { h } from "../dom.js";
import { figure } from "../parts/wording.js";

/** @typedef {import("../dom.js").Child} Child */

const MOST_ROWS = 200;
const MOST_CELLS = 1500;
/** The most groups that get a column, a chart or a model's table each. */
export const MOST_GROUPS = 12;

/**
 * Says how much is left out, if anything is.
 * @param {number} shown
 * @param {number} count
 * @param {string} things
 */
export function leftOut(shown, count, things) {
  if (shown >= count) return false;
  const text = `These are the first ${shown} of ${figure(count)} ${things}.`;
  return h("p", { class: "notice" }, `${text} The CSV download has them all.`);
}

/**
 * A table that can be scrolled by keyboard.
 * @param {string} name
 * @param {...Child} parts
 */
export function framed(name, ...parts) {
  const frame = { class: "scroll", tabindex: 0, role: "group", "aria-label": name };
  return h("div", frame, h("table", { "aria-label": name }, ...parts));
}

/**
 * @param {Child[]} keys The headings of the columns that name a row.
 * @param {Child[]} columns The headings of the figures.
 */
export function head(keys, columns) {
  return h(
    "thead",
    {},
    h(
      "tr",
      {},
      keys.map((key) => h("th", { scope: "col" }, key)),
      columns.map((column) => h("th", { scope: "col", class: "number" }, column)),
    ),
  );
}

/**
 * @param {Child[]} cells
 * @param {number} keys How many of them name the row.
 */
export function row(cells, keys) {
  return h(
    "tr",
    {},
    cells.map((cell, index) =>
      index < keys ? h("th", { scope: "row" }, cell) : h("td", { class: "number" }, cell)
    ),
  );
}

/**
 * @param {object} layout
 * @param {string} layout.name
 * @param {Child[]} layout.keys
 * @param {Child[]} layout.columns
 * @param {number} layout.count The number of rows.
 * @param {(index: number) => Child[]} layout.cells Called only for the rows that are shown.
 * @param {Child[]} [layout.total] A last row.
 */
export function table({ name, keys, columns, count, cells, total }) {
  const shown = Math.min(count, MOST_ROWS, Math.ceil(MOST_CELLS / (keys.length + columns.length)));
  const rows = Array.from({ length: shown }, (_, index) => row(cells(index), keys.length));
  const foot = total && h("tfoot", {}, row(total, keys.length));
  return h(
    "div",
    { class: "figures" },
    leftOut(shown, count, "rows"),
    framed(name, head(keys, columns), h("tbody", {}, rows), foot),
  );
}
