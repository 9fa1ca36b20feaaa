// The counts of `FREQUENCY`: a table or cross-tab, and its histograms.

import { h } from "../dom.js";
import { SUPPRESSED } from "./answers.js";
import { edgesOf, ranges } from "./bins.js";
import { histograms } from "./charts/histogram.js";
import { absent } from "./errors.js";
import { exact, percentage } from "./figures.js";
import { unquoted } from "./formula.js";
import { around } from "./margins.js";
import { MOST_GROUPS, table } from "./table.js";
import { seriesTable, value } from "./values.js";

/** @typedef {import("./answers.js").Answer} Answer */
/** @typedef {import("./answers.js").Outcome} Outcome */

/** @type {WeakMap<Outcome, number>} */
const totals = new WeakMap();

/**
 * A suppressed count makes the total NaN, so no share is taken of a partial total.
 * @param {Outcome} outcome
 */
function total(outcome) {
  const sum = totals.get(outcome) ?? outcome.series?.values.reduce((a, b) => a + b, 0) ?? NaN;
  totals.set(outcome, sum);
  return sum;
}

/**
 * A count with its share of the group, or with its margin if it is noisy.
 * @param {Outcome} outcome
 * @param {number} index
 */
export function countCell(outcome, index) {
  if (!outcome.series) return value(outcome);
  const [count, margin] = [outcome.series.values[index], outcome.details.get("margin")];
  if (Number.isNaN(count)) return absent(SUPPRESSED);
  if (margin !== undefined) return around(count, margin);
  const sum = total(outcome);
  return sum > 0 ? `${exact(count)} (${percentage(count / sum)})` : exact(count);
}

/** @param {Answer} answer */
export function labelsOf({ outcomes }) {
  return outcomes.find((outcome) => outcome.series)?.series?.labels ?? [];
}

/**
 * Says why percentages are left out, if they are.
 * @param {Answer[]} answers
 */
export function withoutPercentages(answers) {
  const lacking = answers.some(({ outcomes }) =>
    outcomes.some((outcome) => outcome.series && Number.isNaN(total(outcome)))
  );
  const text = "Counts have no percentages or total where one of them is suppressed.";
  return lacking && h("p", { class: "hint" }, text);
}

/**
 * @param {Answer} answer
 * @param {string[]} terms
 * @param {string[]} labels
 */
function countTable(answer, terms, labels) {
  const { formula, call, outcomes } = answer;
  const column = unquoted(call.args[0] ?? "Value");
  if (outcomes.length > MOST_GROUPS) {
    return seriesTable(answer, terms, [column, "Count"], (outcome, index) => [
      labels[index],
      countCell(outcome, index),
    ]);
  }
  // A total of noisy counts has a wider margin than theirs, which the results do not give.
  const sums = outcomes.map((outcome) => (outcome.details.has("margin") ? NaN : total(outcome)));
  return table({
    name: formula,
    keys: [column],
    columns: outcomes.map(({ group }) => (terms.length > 0 ? group.join(", ") : "Count")),
    count: labels.length,
    cells: (index) => [labels[index], ...outcomes.map((outcome) => countCell(outcome, index))],
    total: sums.every(Number.isNaN)
      ? undefined
      : ["Total", ...sums.map((sum) => (Number.isNaN(sum) ? absent(SUPPRESSED) : exact(sum)))],
  });
}

/**
 * @param {Answer} answer Some group of it has counts.
 * @param {string[]} terms
 */
export function counts(answer, terms) {
  const edges = edgesOf(answer.call, labelsOf(answer));
  const labels = edges ? ranges(edges) : labelsOf(answer);
  return h(
    "div",
    { class: terms.length > 0 ? "exhibit wide" : "exhibit" },
    answer.outcomes.length <= MOST_GROUPS && histograms(answer, terms, labels, edges),
    h("div", {}, countTable(answer, terms, labels), withoutPercentages([answer])),
  );
}
