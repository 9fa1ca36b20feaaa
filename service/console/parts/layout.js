// Headings, sections, tables and lists of facts.

import { h } from "../dom.js";

/** @import {Child} from "../dom.js" */
/**
 * A table's column: its heading, a row's cell, and the class of both.
 * @template Row
 * @typedef {[heading: string, cell: (row: Row) => Child, kind?: string]} TableColumn
 */

/**
 * @param {Child} title
 * @param {Child} [lead]
 * @param {...Child} actions
 */
export function heading(title, lead, ...actions) {
  return h(
    "div",
    { class: "row spread" },
    h("div", { class: "title" }, h("h1", {}, title), lead ? h("p", {}, lead) : null),
    h("div", { class: "row" }, ...actions),
  );
}

/**
 * @param {string} title
 * @param {...Child} content
 */
export function section(title, ...content) {
  return h("section", { class: "card stack" }, h("h2", {}, title), ...content);
}

/**
 * @param {string} text
 * @param {"" | "good" | "warning" | "error" | "active"} [tone]
 */
export function badge(text, tone = "") {
  return h("span", { class: `badge ${tone}` }, text);
}

/** @param {[name: string, value: Child][]} pairs Those without a value are left out. */
export function facts(pairs) {
  const given = pairs.filter(([, value]) => value);
  return h(
    "dl",
    { class: "facts" },
    given.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );
}

/**
 * On a narrow screen each row becomes a block, whose cells are labelled.
 * @template Row
 * @param {string} label
 * @param {TableColumn<Row>[]} columns
 * @param {Row[]} rows
 */
export function table(label, columns, rows) {
  const headings = columns.map(([heading, , kind]) => {
    const text = kind === "actions" ? h("span", { class: "visually-hidden" }, heading) : heading;
    return h("th", { scope: "col", class: kind }, text);
  });
  const cells = (/** @type {Row} */ row) =>
    columns.map(([heading, cell, kind]) =>
      h("td", { class: kind, "data-label": heading }, h("div", {}, cell(row)))
    );
  return h(
    "div",
    { class: "scroll", role: "region", "aria-label": label, tabindex: 0 },
    h(
      "table",
      { class: "records" },
      h("thead", {}, h("tr", {}, headings)),
      h("tbody", {}, rows.map((row) => h("tr", {}, cells(row)))),
    ),
  );
}
