// A job's results, formula by formula. Names that came from a file are keys of maps, never of objects.

import { callOf, quartileOf, unquoted } from "./formula.js";

/**
 * The value of one formula for one group.
 * @typedef {object} Outcome
 * @property {string[]} group Its label for each term.
 * @property {number} [number]
 * @property {string} [text]
 * @property {string} [error]
 * @property {{labels: string[], values: number[]}} [series] A suppressed value is NaN.
 * @property {Map<string, number>} details
 */
/** @typedef {{formula: string, call: import("./formula.js").Call, outcomes: Outcome[]}} Answer */
/** @typedef {{terms: string[], answers: Answer[]}} Answers */

export const SUPPRESSED = "#SUPPRESSED";

/**
 * @param {import("../types.js").StatResult} result
 * @param {string[]} terms
 * @returns {Outcome}
 */
function outcomeOf({ group = {}, details = {}, number, text, error, series }, terms) {
  const labels = new Map(Object.entries(group));
  const names = Object.entries(details).sort(([a], [b]) => (a < b ? -1 : 1));
  return {
    group: terms.map((term) => labels.get(term) ?? ""),
    // JSON has NaN and the infinities as strings.
    number: number === undefined ? undefined : Number(number),
    text,
    error,
    series: series && { labels: series.labels ?? [], values: (series.values ?? []).map(Number) },
    details: new Map(names.map(([name, value]) => [name, Number(value)])),
  };
}

/**
 * @param {Pick<import("../types.js").Job, "results" | "stat">} job
 * @returns {Answers}
 */
export function answersOf({ results = [], stat }) {
  const asked = (stat?.groupBy ?? []).map((term) => term.trim());
  const terms = Object.keys(results[0]?.group ?? {})
    .sort((a, b) => asked.indexOf(a.trim()) - asked.indexOf(b.trim()));
  /** @type {Answer[]} */
  const answers = [];
  for (const result of results) {
    const outcome = outcomeOf(result, terms);
    // Formulas may repeat, so it is the first group that shows where the next one starts.
    const first = answers[0]?.outcomes[0] ?? outcome;
    if (outcome.group.every((label, index) => label === first.group[index])) {
      answers.push({ formula: result.formula, call: callOf(result.formula), outcomes: [] });
    }
    answers[answers.length - 1].outcomes.push(outcome);
  }
  return { terms, answers };
}

/**
 * A group in words, such as `arm: treated, sex: female`.
 * @param {string[]} terms
 * @param {Outcome} outcome
 */
export function groupName(terms, { group }) {
  return terms.map((term, index) => `${unquoted(term)}: ${group[index]}`).join(", ");
}

/**
 * The lower quartile, median and upper quartile of each column that has all three.
 * @param {Answer[]} answers
 * @returns {Answer[][]}
 */
export function quartileSets(answers) {
  /** @type {Map<string, (Answer | undefined)[]>} */
  const sets = new Map();
  for (const answer of answers) {
    const quartile = quartileOf(answer.call);
    if (!quartile) continue;
    const column = unquoted(answer.call.args[0] ?? "").toLowerCase();
    const set = sets.get(column) ?? [];
    set[quartile - 1] ??= answer;
    sets.set(column, set);
  }
  return [...sets.values()]
    .map((set) => set.filter((answer) => answer !== undefined))
    .filter((set) => set.length === 3);
}
