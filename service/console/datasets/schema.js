// A schema, to read.

import { h } from "../dom.js";
import { table } from "../parts/layout.js";
import { counted } from "../parts/wording.js";

/** @import {Column, Schema} from "../types.js" */

const VALUES_IN_VIEW = 12;

/** @param {string[]} values */
function categories(values) {
  const list = h("ul", { class: "chips" }, values.map((value) => h("li", {}, value)));
  if (values.length <= VALUES_IN_VIEW) return list;
  return h("details", {}, h("summary", {}, counted(values.length, "value")), list);
}

/** @param {Column} column */
function holds({ type, min, max, decimals, round, values = [], match }) {
  if (type === "category") return categories(values);
  if (type === "key") return `Read only by a join, as ${match || "text"}`;
  const digits = decimals ? `, ${counted(decimals, "decimal")}` : "";
  return `${min} to ${max}${digits}${round ? ", rounded" : ""}`;
}

/** @param {Schema} schema */
export function schemaTable({ columns }) {
  return table("Columns", [
    ["Column", ({ name }) => h("strong", {}, name)],
    ["Type", ({ type }) => type, "brief"],
    ["Holds", holds, "wide"],
    ["Empty cells", ({ required }) => required ? "Refused" : "Allowed", "brief"],
  ], columns);
}
