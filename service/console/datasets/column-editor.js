// One column of a schema, to edit.

import { h } from "../dom.js";
import { checkbox, field, lineList, select, tick } from "../parts/fields.js";
import { badge } from "../parts/layout.js";

/** @import {Column} from "../types.js" */
/** @typedef {{element: HTMLElement, value: () => Column | undefined}} ColumnEditor */

/** @type {[string, string][]} */
const MATCHES = [["", "Text"], ["integer", "Whole numbers"], [
  "alphanumeric",
  "Letters and digits only",
]];

/**
 * @param {Column} column
 * @param {boolean} stored
 * @returns {{fields: HTMLElement[], value: () => Partial<Column>}}
 */
function domain(column, stored) {
  if (column.type === "category") {
    const { control, items } = lineList(column.values);
    return { fields: [field("Values, one a line", control)], value: () => ({ values: items() }) };
  }
  if (column.type === "key") {
    const match = select(MATCHES, column.match);
    return stored
      ? { fields: [], value: () => ({}) }
      : { fields: [field("Compared as", match)], value: () => ({ match: match.value }) };
  }
  // A number's bounds are text, since a field for numbers may drop digits.
  const type = column.type === "date" ? "date" : "text";
  const [min, max] = [column.min, column.max].map((value) =>
    h("input", { type, value, required: true })
  );
  const fields = [field("Least", min), field("Greatest", max)];
  const bounds = () => ({ min: min.value.trim(), max: max.value.trim() });
  if (column.type === "date") return { fields, value: bounds };
  const decimals = h("input", {
    type: "number",
    min: 0,
    value: column.decimals ?? 0,
    required: true,
  });
  return {
    fields: [...fields, field("Decimals", decimals)],
    value: () => ({ ...bounds(), decimals: decimals.valueAsNumber }),
  };
}

/**
 * @param {Column} column
 * @param {{stored?: boolean}} [options] A column that is stored cannot be left out.
 * @returns {ColumnEditor}
 */
export function columnEditor(column, { stored = false } = {}) {
  const [included, required, round] = [
    checkbox(true),
    checkbox(column.required),
    checkbox(column.round),
  ];
  const { fields, value } = domain(column, stored);
  const settings = h(
    "fieldset",
    { class: "settings", "aria-label": `Settings of ${column.name}` },
    h("div", { class: "domain" }, fields),
    h(
      "div",
      {},
      (!stored || column.required) && tick("Refuse empty cells", required),
      column.type === "number" && tick("Round extra decimals", round),
    ),
  );
  included.addEventListener("change", () => {
    settings.disabled = settings.hidden = !included.checked;
  });
  const name = stored ? h("strong", {}, column.name) : tick(column.name, included);
  return {
    element: h(
      "div",
      { class: "column" },
      h("div", { class: "row" }, name, badge(column.type)),
      settings,
    ),
    value: () =>
      included.checked
        ? { ...column, ...value(), required: required.checked, round: round.checked }
        : undefined,
  };
}
