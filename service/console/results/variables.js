// The answers of a summary, gathered by the column that they describe.

import { quartileSets } from "./answers.js";
import { unquoted } from "./formula.js";

/** @typedef {import("./answers.js").Answer} Answer */
/**
 * @typedef {object} Variable
 * @property {string} name
 * @property {Answer} [present]
 * @property {Answer} [missing]
 * @property {Answer} [mean]
 * @property {Answer} [deviation]
 * @property {Answer} [frequency]
 * @property {Answer[]} [quartiles]
 */

/**
 * @param {Answer[]} answers
 * @returns {Variable[]}
 */
export function variablesOf(answers) {
  /** @type {Map<string, Answer[]>} */
  const columns = new Map();
  for (const answer of answers) {
    const name = unquoted(answer.call.args[0] ?? "");
    columns.set(name, [...columns.get(name) ?? [], answer]);
  }
  return Array.from(columns, ([name, own]) => {
    /** @param {string} statistic */
    const find = (statistic) => own.find(({ call }) => call.name === statistic);
    const [mean, deviation] = [find("AVERAGE"), find("STDEV.S")];
    return {
      name,
      present: find("COUNT"),
      missing: find("COUNTBLANK"),
      mean: deviation && mean,
      deviation: mean && deviation,
      frequency: find("FREQUENCY"),
      quartiles: quartileSets(own)[0],
    };
  });
}

/**
 * The answers that no variable holds. A summary in several jobs can be cut within a column.
 * @param {Answer[]} answers
 * @param {Variable[]} variables
 */
export function strays(answers, variables) {
  const held = new Set(variables.flatMap((variable) => Object.values(variable).flat()));
  return answers.filter((answer) => !held.has(answer));
}
