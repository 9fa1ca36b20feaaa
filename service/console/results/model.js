// A fitted model: its forest plot and its table, for each group.

import { h } from "../dom.js";
import { groupName } from "./answers.js";
import { forest } from "./charts/forest.js";
import { figuresOf, fitOf, termsOf } from "./coefficients.js";
import { leftOut, MOST_GROUPS, table } from "./table.js";
import { value } from "./values.js";

/** @typedef {import("./coefficients.js").Model} Model */

/**
 * @param {Model} model
 * @param {import("./coefficients.js").Term[]} terms
 */
function termTable(model, terms) {
  const figures = terms.map((term) => figuresOf(model, term));
  const columns = /** @type {const} */ ([
    ["effect", model.effect],
    ["interval", "95% interval"],
    ["p", "p"],
    ["estimate", "Log ratio"],
    ["se", model.effect === "Estimate" ? "SE" : "SE of log"],
  ]).filter(([key]) => figures.some((ofTerm) => ofTerm[key]));
  return table({
    name: model.title,
    keys: ["Term"],
    columns: columns.map(([, heading]) => heading),
    count: terms.length,
    cells: (index) => [
      [terms[index].name, terms[index].remark && h("small", {}, ` ${terms[index].remark}`)],
      ...columns.map(([key]) => figures[index][key]),
    ],
  });
}

/**
 * @param {Model} model
 * @param {import("./answers.js").Outcome} outcome
 */
function fit(model, outcome) {
  if (!outcome.series) return h("p", {}, value(outcome));
  const [terms, ofFit] = [termsOf(model, outcome), fitOf(outcome.details)];
  return h(
    "div",
    { class: "exhibit" },
    forest(model, terms),
    h("div", {}, termTable(model, terms), ofFit && h("p", { class: "hint" }, ofFit)),
  );
}

/**
 * @param {Model} model
 * @param {import("./answers.js").Answer} answer
 * @param {string[]} terms
 * @returns {import("../dom.js").Child}
 */
export function fits(model, { outcomes }, terms) {
  const advice = [
    "For intervals, p-values and a plot, ask for ",
    h("code", {}, model.withStats),
    ".",
  ];
  return [
    leftOut(MOST_GROUPS, outcomes.length, "groups"),
    ...outcomes.slice(0, MOST_GROUPS).flatMap((outcome) => [
      terms.length > 0 && h("h4", {}, groupName(terms, outcome)),
      fit(model, outcome),
    ]),
    outcomes.every(({ details }) => details.size === 0) && h("p", { class: "hint" }, advice),
  ];
}
