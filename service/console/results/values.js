// Tables of single values, tests and lists.

import { h } from "../dom.js";
import { absent } from "./errors.js";
import { brief, exact, rounded } from "./figures.js";
import { unquoted } from "./formula.js";
import { noisy } from "./margins.js";
import { table } from "./table.js";

/** @typedef {import("./answers.js").Answer} Answer */
/** @typedef {import("./answers.js").Outcome} Outcome */

const TESTS = new Set(["T.TEST", "F.TEST", "CHISQ.TEST", "ANOVA", "MANNWHITNEY", "LOGRANK"]);

/**
 * A date stays on one line, as numbers do, but a category's name can be too long for one.
 * @param {string} [text]
 */
function words(text = "") {
  return h("span", { class: text.length > 20 ? "words" : "number" }, text);
}

/**
 * A number, a date, a category or an error.
 * @param {Outcome} outcome
 * @param {(value: number) => string} [digits] For an exact number.
 */
export function value(outcome, digits = brief) {
  if (outcome.error) return absent(outcome.error);
  return noisy(outcome) ??
    (outcome.number === undefined ? words(outcome.text) : digits(outcome.number));
}

/**
 * @param {Answer} answer
 * @param {number} group
 */
function withDetails({ call, outcomes }, group) {
  const outcome = outcomes[group];
  if (!TESTS.has(call.name) || outcome.number === undefined) return value(outcome);
  const details = Array.from(
    outcome.details,
    ([name, figure]) => `${name}\xa0=\xa0${brief(figure)}`,
  );
  return [`p = ${rounded(outcome.number)} `, h("small", {}, details.join(", "))];
}

/**
 * A row for each formula, or with groups, a row for each group and a column for each formula.
 * @param {Answer[]} answers
 * @param {string[]} terms
 */
export function valueTable(answers, terms) {
  /** @param {Answer} answer */
  const formula = (answer) => h("code", {}, answer.formula);
  if (terms.length === 0) {
    return table({
      name: "Statistics",
      keys: ["Formula"],
      columns: ["Result"],
      count: answers.length,
      cells: (index) => [formula(answers[index]), withDetails(answers[index], 0)],
    });
  }
  const groups = answers[0].outcomes;
  return table({
    name: "Statistics by group",
    keys: terms.map(unquoted),
    columns: answers.map(formula),
    count: groups.length,
    cells: (index) => [...groups[index].group, ...answers.map((one) => withDetails(one, index))],
  });
}

/**
 * A row for each value of each group's series, or for the group's error.
 * @param {Answer} answer
 * @param {string[]} terms
 * @param {string[]} headings Of what names a value, and then of its figures.
 * @param {(outcome: Outcome, index: number) => import("../dom.js").Child[]} cells
 */
export function seriesTable({ formula, outcomes }, terms, [key, ...columns], cells) {
  const lengths = outcomes.map(({ series }) =>
    series ? Math.max(series.labels.length, series.values.length) : 1
  );
  return table({
    name: formula,
    keys: [...terms.map(unquoted), key],
    columns,
    count: lengths.reduce((sum, length) => sum + length, 0),
    cells(index) {
      let group = 0;
      while (index >= lengths[group]) index -= lengths[group++];
      const outcome = outcomes[group];
      if (outcome.series) return [...outcome.group, ...cells(outcome, index)];
      return [...outcome.group, "All", ...columns.map((_, at) => at === 0 && value(outcome))];
    },
  });
}

/**
 * The values of `SORT`.
 * @param {Answer} answer
 * @param {string[]} terms
 */
export function sorted(answer, terms) {
  if (answer.outcomes.every(({ series }) => series && !series.labels[0] && !series.values.length)) {
    return h("p", {}, "No row has a value.");
  }
  return seriesTable(answer, terms, ["Rank", "Value"], ({ series }, index) => [
    index + 1,
    series?.values.length ? exact(series.values[index]) : series?.labels[index],
  ]);
}
