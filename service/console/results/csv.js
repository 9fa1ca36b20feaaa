// Results as the command line's CSV, which is safe to open in a spreadsheet.

import { SUPPRESSED } from "./answers.js";
import { exact } from "./figures.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,9})?$/i;
const RUNS = /^([\t\r]|[\s\u0085]*[=+\-@])/;

/** @param {string} text */
export function field(text) {
  const guarded = RUNS.test(text) && !NUMBER.test(text) ? `'${text}` : text;
  // Some locales split at semicolons or tabs, which would start a cell in mid-text.
  return /[,"\n\r;\t]/.test(text) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}

/**
 * The label and text of the single value, or of each in a series.
 * @param {import("./answers.js").Outcome} outcome
 * @returns {string[][]}
 */
function entries({ number, text, error, series }) {
  if (series?.values.length) {
    return series.values.map((value, index) => [
      series.labels[index] ?? "",
      Number.isNaN(value) ? SUPPRESSED : exact(value),
    ]);
  }
  if (series?.labels.length) return series.labels.map((label) => ["", label]);
  return [["", number === undefined ? text ?? error ?? "" : exact(number)]];
}

/**
 * A row for each value and each detail, with every digit.
 * @param {import("./answers.js").Answers} results
 */
export function csv({ terms, answers }) {
  /** @param {string[]} cells */
  const record = (cells) => cells.map(field).join(",");
  const lines = [`${record(["formula", ...terms, "label", "value"])}\n`];
  for (const { formula, outcomes } of answers) {
    for (const outcome of outcomes) {
      const start = record([formula, ...outcome.group]);
      const details = Array.from(outcome.details, ([name, value]) => [name, exact(value)]);
      for (const entry of entries(outcome).concat(details)) {
        lines.push(`${start},${record(entry)}\n`);
      }
    }
  }
  return lines.join("");
}
