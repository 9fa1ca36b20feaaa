// Which tables and charts a job's answers get, and in what order.

import { quartileSets } from "./answers.js";
import { MODELS } from "./coefficients.js";
import { counts } from "./counts.js";
import { firstTable } from "./first-table.js";
import { unquoted } from "./formula.js";
import { fits } from "./model.js";
import { quartiles } from "./quartiles.js";
import { summary } from "./summary.js";
import { survival } from "./survival.js";
import { sorted, valueTable } from "./values.js";
import { strays, variablesOf } from "./variables.js";

/** @typedef {import("./answers.js").Answer} Answer */
/** @typedef {import("./answers.js").Answers} Answers */
/**
 * @typedef {object} Section
 * @property {string} title
 * @property {Answer[]} [formulas] To show under the title.
 * @property {() => import("../dom.js").Child} body Called only if the section is shown.
 */

/** The most formulas in one table, where each is a row, and where each is a column. */
const [MOST_ROWS, MOST_COLUMNS] = [100, 6];

/** @param {string[]} terms */
const by = (terms) => (terms.length > 0 ? ` by ${terms.map(unquoted).join(" and ")}` : "");

/**
 * @param {Answer[]} set
 * @param {string[]} terms
 * @returns {Section}
 */
function quartileSection(set, terms) {
  const title = `Quartiles of ${unquoted(set[0].call.args[0])}${by(terms)}`;
  return { title, body: () => quartiles(set, terms) };
}

/**
 * @param {Answer} answer
 * @param {string[]} terms
 * @returns {Section}
 */
function seriesSection(answer, terms) {
  /** @type {(title: string, body: Section["body"]) => Section} */
  const section = (title, body) => ({ title: title + by(terms), formulas: [answer], body });
  const { name, args } = answer.call;
  const model = MODELS.get(name);
  if (model) return section(model.title, () => fits(model, answer, terms));
  if (name === "SURVIVAL") return section("Survival", () => survival(answer, terms));
  if (name === "FREQUENCY") {
    return section(`Counts of ${unquoted(args[0])}`, () => counts(answer, terms));
  }
  return section("Sorted values", () => sorted(answer, terms));
}

/**
 * A section for each series and each set of quartiles. The formulas between those share one.
 * @param {Answers} results
 * @returns {Section[]}
 */
export function formulaSections({ terms, answers }) {
  const sets = quartileSets(answers);
  /** @type {Section[]} */
  const sections = [];
  /** @type {Answer[]} */
  let singles = [];
  const placed = new Set();
  for (const answer of answers) {
    const set = sets.find((set) => set.includes(answer));
    if (set) {
      if (!placed.has(set)) sections.push({ ...quartileSection(set, terms), formulas: set });
      placed.add(set);
    } else if (answer.outcomes.some((outcome) => outcome.series)) {
      sections.push(seriesSection(answer, terms));
      singles = [];
    } else if (singles.length % (terms.length > 0 ? MOST_COLUMNS : MOST_ROWS) > 0) {
      singles.push(answer);
    } else {
      const shared = singles = [answer];
      sections.push({ title: `Statistics${by(terms)}`, body: () => valueTable(shared, terms) });
    }
  }
  return sections;
}

/**
 * A summary column by column, or with groups, as a paper's first table.
 * @param {Answers} results
 * @returns {Section[]}
 */
export function summarySections({ terms, answers }) {
  if (terms.length === 0) {
    const variables = variablesOf(answers);
    return [
      ...variables.map((one) => ({ title: one.name, body: () => summary(one) })),
      ...formulaSections({ terms, answers: strays(answers, variables) }),
    ];
  }
  const [size, ...others] = answers;
  // Only a first table starts with a count that belongs to none of its columns.
  if (size.call.name !== "COUNT" || (others[0] && others[0].call.name !== "COUNT")) {
    return formulaSections({ terms, answers });
  }
  const variables = variablesOf(others);
  return [
    { title: `Every column${by(terms)}`, body: () => firstTable(size, variables, terms) },
    ...variables.flatMap((one) => (one.quartiles ? quartileSection(one.quartiles, terms) : [])),
    ...formulaSections({ terms, answers: strays(others, variables) }),
  ];
}
