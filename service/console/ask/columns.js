// What a formula can read of the chosen dataset.

import { h } from "../dom.js";
import { counted } from "../parts/wording.js";
import { quotedName } from "./quoting.js";

/** @import {Column, Dataset} from "../types.js" */

const MOST_VALUES = 6;

/** @param {Column} column */
function domain({ type, min, max, values = [] }) {
  if (type === "key") return "key, which no formula can read";
  if (type !== "category") return `${type}, ${min} to ${max}`;
  const more = values.length > MOST_VALUES ? ` and ${values.length - MOST_VALUES} more` : "";
  return `category: ${values.slice(0, MOST_VALUES).join(", ")}${more}`;
}

/**
 * Each column as a formula spells it.
 * @param {Dataset} dataset
 */
export function columnList({ schema, rows }) {
  const columns = schema?.columns ?? [];
  const entries = columns.map((column) =>
    h("div", {}, h("dt", {}, h("code", {}, quotedName(column.name))), h("dd", {}, domain(column)))
  );
  return h(
    "details",
    { open: true },
    h("summary", {}, `${counted(columns.length, "column")}, ${counted(rows, "row")}`),
    h(
      "div",
      { class: "column-list", tabindex: 0, role: "group", "aria-label": "Columns" },
      h("dl", {}, entries),
    ),
  );
}
