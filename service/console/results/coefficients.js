// The terms of a fitted model, as a paper reports them.

import { exact, pValue, rounded } from "./figures.js";

/**
 * @typedef {object} Model
 * @property {string} title
 * @property {string} effect What the figure to report is called.
 * @property {boolean} isLogged Whether that figure is the exponential of the estimate.
 * @property {number} neutral The estimate of a term that has no effect.
 * @property {string} withStats How to ask for intervals.
 */
/**
 * @typedef {object} Term
 * @property {string} name
 * @property {boolean} isIntercept
 * @property {number} estimate
 * @property {number} [effect] Unset if the fit left the term out.
 * @property {[number, number]} [limits] Of the effect.
 * @property {number} [se]
 * @property {number} [p]
 * @property {string} remark
 */

const INTERCEPT = "intercept";
const LEFT_OUT = "left out as collinear or empty";

/** @type {Map<string, Model>} */
export const MODELS = new Map([
  ["LINEST", {
    title: "Linear regression",
    effect: "Estimate",
    isLogged: false,
    neutral: 0,
    withStats: "LINEST(y, x, TRUE, TRUE)",
  }],
  ["LOGEST", {
    title: "Exponential regression",
    effect: "Factor",
    isLogged: false,
    neutral: 1,
    withStats: "LOGEST(y, x, TRUE, TRUE)",
  }],
  ["LOGISTIC", {
    title: "Logistic regression",
    effect: "Odds ratio",
    isLogged: true,
    neutral: 0,
    withStats: "LOGISTIC(y, x, TRUE, TRUE)",
  }],
  ["COX", {
    title: "Cox regression",
    effect: "Hazard ratio",
    isLogged: true,
    neutral: 0,
    withStats: "COX(time, event, x, TRUE)",
  }],
]);

/**
 * The effect of a term that has none: 1 for a ratio or a factor, and otherwise 0.
 * @param {Model} model
 */
export function noEffect(model) {
  return model.isLogged ? 1 : model.neutral;
}

/**
 * The predictors' names in the details, where a repeat has ` (2)`, ` (3)` and so on after it.
 * @param {string[]} labels
 * @param {boolean} hasIntercept
 */
function distinct(labels, hasIntercept) {
  const taken = new Set(hasIntercept ? [INTERCEPT] : []);
  return labels.map((label) => {
    let [name, number] = [label, 1];
    while (taken.has(name) || (number > 1 && labels.includes(name))) {
      name = `${label} (${++number})`;
    }
    taken.add(name);
    return name;
  });
}

/**
 * @param {Model} model
 * @param {Map<string, number>} details
 * @param {Pick<Term, "name" | "estimate" | "isIntercept">} term
 * @returns {Term}
 */
function withDetails(model, details, term) {
  const [se, p, lower, upper] = ["se", "p", "lower", "upper"]
    .map((kind) => details.get(`${kind}(${term.name})`));
  const isUnused = !term.isIntercept && term.estimate === model.neutral && p === undefined;
  // A perfect fit has no errors at all, so there a true 0 looks like a column left out.
  if (isUnused && se === 0 && details.get("ss_resid") !== 0) return { ...term, remark: LEFT_OUT };
  const reported = model.isLogged ? Math.exp : Number;
  const baseline = term.isIntercept && model.isLogged ? "baseline odds" : "";
  return {
    ...term,
    effect: reported(term.estimate),
    limits: lower === undefined || upper === undefined
      ? undefined
      : [reported(lower), reported(upper)],
    se,
    p,
    remark: isUnused && !se ? `perhaps ${LEFT_OUT}` : baseline,
  };
}

/**
 * The predictors in the order in which they were written, and then any intercept.
 * @param {Model} model
 * @param {import("./answers.js").Outcome} outcome
 * @returns {Term[]}
 */
export function termsOf(model, { series, details }) {
  const [labels, values] = [[...series?.labels ?? []], [...series?.values ?? []]];
  const endsWithIntercept = model !== MODELS.get("COX") && labels.at(-1) === INTERCEPT;
  const intercept = endsWithIntercept ? values.pop() : undefined;
  labels.length = values.length;
  // Under `const = FALSE` the series still ends with an intercept, but the details lack it.
  const errors = [...details.keys()].filter((name) => name.startsWith("se(")).length;
  const isFitted = intercept !== undefined &&
    (intercept !== model.neutral || errors !== labels.length);
  values.reverse();
  const terms = distinct(labels.reverse(), isFitted)
    .map((name, index) => ({ name, estimate: values[index], isIntercept: false }));
  if (isFitted) terms.push({ name: INTERCEPT, estimate: intercept, isIntercept: true });
  return terms.map((term) => withDetails(model, details, term));
}

/**
 * A term's figures as text, each empty if there is none.
 * @param {Model} model
 * @param {Term} term
 */
export function figuresOf(model, { estimate, effect, limits, se, p }) {
  if (effect === undefined) return { effect: "", interval: "", p: "", estimate: "", se: "" };
  // Without an interval, a factor near 1 still shows how far from 1 it is.
  const spread = limits ? limits[1] - limits[0] : Math.abs(effect - noEffect(model));
  return {
    effect: rounded(effect, spread),
    interval: limits?.map((limit) => rounded(limit, spread)).join(" to ") ?? "",
    p: p === undefined ? "" : pValue(p),
    estimate: model.isLogged ? rounded(estimate) : "",
    se: se === undefined ? "" : rounded(se),
  };
}

/**
 * The details that belong to no one term.
 * @param {Map<string, number>} details
 */
export function fitOf(details) {
  return [...details].filter(([name]) => !/^(se|p|lower|upper)\(/.test(name))
    .map(([name, value]) => {
      // Deviances are compared by their difference, so their units matter.
      const text = name === "df" ? exact(value) : rounded(value, name === "deviance" ? 1 : 0);
      return `${name} = ${text}`;
    }).join(", ");
}
