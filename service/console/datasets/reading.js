// The options that say how a file is read. The service's advice names them as the command line does.

import { h } from "../dom.js";
import { field, lineList, select } from "../parts/fields.js";

/** @typedef {Record<string, string | string[]>} Reading */

/** @type {[name: string, label: string, choices: [string, string][]][]} */
const CHOICES = [
  ["delimiter", "Separator", [[",", "Comma"], [";", "Semicolon"], ["tab", "Tab"], ["|", "Bar"]]],
  ["decimalMark", "Decimal mark", [["point", "Point"], ["comma", "Comma"]]],
  ["dateOrder", "Order in dates", [["dmy", "Day, month, year"], ["mdy", "Month, day, year"], [
    "ymd",
    "Year, month, day",
  ]]],
];
const TEXTS = [
  ["sheet", "Sheet", "A workbook's sheet, by name or number"],
  ["encoding", "Encoding", "Such as windows-1252; detected if empty"],
];
const LISTS = [
  ["rename", "Rename columns", "--rename: FILE_NAME=SCHEMA_NAME"],
  ["recode", "Recode cells", "--recode: COLUMN:TEXT=REPLACEMENT"],
  ["missing", "Markers of a missing value", "--missing: such as -99"],
  ["notMissing", "Markers that are real values", "--not-missing: such as NA"],
  ["skipRows", "Rows to skip", "--skip-rows: such as 2,3 or 10-20"],
  ["omit", "Columns to hold back", "--omit: they are left missing"],
];

/** @param {Reading} [initial] */
export function readingOptions(initial = {}) {
  /** @type {[string, () => string | string[]][]} */
  const readers = [];
  const choices = CHOICES.map(([name, label, choices]) => {
    const control = select([["", "Detect"], ...choices], String(initial[name]));
    readers.push([name, () => control.value]);
    return field(label, control);
  });
  const texts = TEXTS.map(([name, label, hint]) => {
    const control = h("input", { value: String(initial[name] ?? "") });
    readers.push([name, () => control.value]);
    return field(label, control, hint);
  });
  const lists = LISTS.map(([name, label, hint]) => {
    const { control, items } = lineList([initial[name] ?? []].flat());
    readers.push([name, items]);
    return field(label, control, hint);
  });
  const element = h(
    "details",
    {},
    h("summary", {}, "How the file is read"),
    h(
      "div",
      { class: "stack" },
      h("div", { class: "grid" }, choices, texts),
      h(
        "p",
        { class: "hint" },
        "These take one item a line. The other organisation never sees them.",
      ),
      h("div", { class: "grid" }, lists),
    ),
  );
  /** @returns {Reading} */
  const values = () => Object.fromEntries(readers.map(([name, read]) => [name, read()]));
  return { element, values };
}
