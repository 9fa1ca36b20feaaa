// What stands in place of a value that could not be given, and what it means.

import { h } from "../dom.js";
import { SUPPRESSED } from "./answers.js";

const ERRORS = new Map([
  [SUPPRESSED, {
    word: "Suppressed",
    meaning: "Too few rows stand behind it, in all or at the organisation that did not ask, so " +
      "a policy withholds it. Do not read it as zero. Wider groups or bins may pass.",
  }],
  ["#DIV/0!", {
    word: "Undefined",
    meaning: "It would divide by zero: there are too few rows, or their values do not vary.",
  }],
  ["#NUM!", {
    word: "Not computable",
    meaning: "There are no rows, a value or argument is outside the function's range, or a " +
      "model's fit failed, as when a predictor separates the outcomes.",
  }],
  ["#N/A", {
    word: "No value",
    meaning: "Nothing fits the question: there are no rows, no value repeats or has a majority, " +
      "survival does not fall to a half, or a test has nothing to compare.",
  }],
]);

/** @param {string} error Such as `#DIV/0!`. */
export function errorWord(error) {
  return ERRORS.get(error)?.word ?? error;
}

/** @param {string} error */
export function absent(error) {
  return h("span", { class: "absent" }, errorWord(error));
}

/**
 * The meaning of each error that the answers have, if they have any.
 * @param {import("./answers.js").Answer[]} answers
 */
export function errorKey(answers) {
  const found = new Set(
    answers.flatMap((answer) => answer.outcomes)
      .map(({ error, series }) => (series?.values.some(Number.isNaN) ? SUPPRESSED : error)),
  );
  const entries = [...ERRORS].filter(([error]) => found.has(error));
  return entries.length > 0 && h(
    "dl",
    { class: "error-key" },
    entries.map(([error, { meaning }]) => [
      h("dt", {}, absent(error)),
      h("dd", {}, `${meaning} The download has `, h("code", {}, error), "."),
    ]),
  );
}
