// What can be written in a formula on one dataset.

/** @import {Column, StatFunction} from "../types.js" */
/**
 * @typedef {object} Vocabulary
 * @property {StatFunction[]} statistics
 * @property {Column[]} columns Those that a formula can read, and the job's definitions.
 */

/**
 * The functions that stand inside a statistic, a condition or a group.
 * @type {StatFunction[]}
 */
export const INNER_FUNCTIONS = [
  ["ABS(x)", "the value without its sign"],
  ["BIN(x, {60, 80})", "a number or date as categories, cut at these edges"],
  ["DATE(year, month, day)", "a date"],
  ['DATEDIF(start, end, "Y")', 'complete years, or with "M" and "D" months and days'],
  ["FILTER(x, condition)", "the rows of x that meet the condition"],
  ["HSTACK(x1, x2, ...)", "several predictors of a model"],
  ["IF(condition, a, b)", "a where the condition holds, and otherwise b"],
  ["INT(x)", "the value rounded down"],
  ["ISBLANK(x)", "whether the cell is missing"],
  ["LN(x)", "the natural logarithm"],
  ["MONTH(date)", "the month, from 1 to 12"],
  ["ROUND(x, digits)", "the value rounded to the nearest"],
  ["SQRT(x)", "the square root"],
  ["YEAR(date)", "the year"],
].map(([usage, meaning]) => ({ name: usage.split("(")[0], usage, meaning }));

/**
 * The names that definitions such as `stay = left - admitted` give.
 * @param {string[]} definitions
 * @returns {Column[]}
 */
export function defined(definitions) {
  return definitions.flatMap((definition) => {
    const found = definition.match(/^\s*(?:\[((?:'.|[^'\]])*)\]|([\p{L}\p{M}\p{N}_.]+))\s*=/u);
    return found ? { name: found[2] ?? found[1].replace(/'(.)/g, "$1"), type: "definition" } : [];
  });
}
