// A paper's first table: every column, summarised in each group.

import { h } from "../dom.js";
import { countCell, labelsOf, withoutPercentages } from "./counts.js";
import { rounded } from "./figures.js";
import { unquoted } from "./formula.js";
import { framed, head, leftOut, row } from "./table.js";
import { value } from "./values.js";

/** @typedef {import("./answers.js").Answer} Answer */
/** @typedef {import("./answers.js").Outcome} Outcome */
/** @typedef {import("./variables.js").Variable} Variable */
/** @typedef {[string, (group: number) => import("../dom.js").Child]} Line */

const MOST_GROUPS = 25;
const MOST_VALUES = 50;
const MOST_CELLS = 10_000;

/** @param {Outcome[]} outcomes The mean and the deviation. */
function meanCell([mean, deviation]) {
  /** @param {number} figure */
  const digits = (figure) => rounded(figure, deviation.number);
  return mean.error ? value(mean) : [value(mean, digits), " (", value(deviation, digits), ")"];
}

/** @param {Outcome[]} outcomes The three quartiles. */
function medianCell(outcomes) {
  const spread = (outcomes[2].number ?? NaN) - (outcomes[0].number ?? NaN);
  const [lower, median, upper] = outcomes.map((one) => value(one, (x) => rounded(x, spread)));
  return outcomes[1].error ? median : [median, " [", lower, ", ", upper, "]"];
}

/**
 * @param {Variable} variable
 * @param {Answer} size
 * @returns {Line[]}
 */
function linesOf({ present, missing, mean, deviation, quartiles, frequency }, size) {
  /** @type {Line[]} */
  const lines = [];
  /** @type {(answers: Answer[], group: number) => Outcome[]} */
  const of = (answers, group) => answers.map(({ outcomes }) => outcomes[group]);
  if (frequency) {
    const labels = labelsOf(frequency);
    (labels.length > 0 ? labels.slice(0, MOST_VALUES) : ["Counts"]).forEach((label, index) => {
      lines.push([label, (group) => countCell(frequency.outcomes[group], index)]);
    });
    const more = labels.length - MOST_VALUES;
    if (more > 0) lines.push([`${more} more in the CSV download`, () => ""]);
  }
  if (mean && deviation) lines.push(["Mean (SD)", (at) => meanCell(of([mean, deviation], at))]);
  if (quartiles) lines.push(["Median [Q1, Q3]", (group) => medianCell(of(quartiles, group))]);
  if (present && missing) {
    lines.push(["Missing", (group) => {
      const [all, some, none] = of([size, present, missing], group);
      // `min_rows` can suppress a count of no rows, so 0 is told from the other two counts.
      return none.error && all.number !== undefined && all.number === some.number
        ? "0"
        : value(none);
    }]);
  }
  return lines;
}

/**
 * @param {Answer} size The rows of each group.
 * @param {Variable[]} variables
 * @param {string[]} terms
 */
export function firstTable(size, variables, terms) {
  const groups = size.outcomes.slice(0, MOST_GROUPS);
  /** @param {Line} line */
  const cells = ([label, cell]) => row([label, ...groups.map((_, group) => cell(group))], 1);
  const bodies = [];
  let count = 0;
  for (const variable of variables) {
    if (count > MOST_CELLS) break;
    const lines = linesOf(variable, size);
    count += (lines.length + 1) * (groups.length + 1);
    const name = h("th", { scope: "rowgroup", colspan: groups.length + 1 }, variable.name);
    bodies.push(h("tbody", { class: "variable" }, h("tr", {}, name), lines.map(cells)));
  }
  return h(
    "div",
    { class: "figures" },
    leftOut(groups.length, size.outcomes.length, "groups"),
    leftOut(bodies.length, variables.length, "columns"),
    framed(
      "Every column by group",
      head([terms.map(unquoted).join(", ")], groups.map(({ group }) => group.join(", "))),
      h("tbody", {}, cells(["Rows", (group) => value(groups[group])])),
      bodies,
    ),
    withoutPercentages(variables.flatMap(({ frequency }) => frequency ?? [])),
  );
}
