/// <reference lib="deno.ns" />

import { deepStrictEqual as equal, ok } from "node:assert";
import { answersOf } from "../../../service/console/results/answers.js";
import { edgesOf } from "../../../service/console/results/bins.js";
import { figuresOf, MODELS, termsOf } from "../../../service/console/results/coefficients.js";
import { callOf, quartileOf } from "../../../service/console/results/formula.js";
import { limitsOf } from "../../../service/console/results/kaplan-meier.js";
import { summarySections } from "../../../service/console/results/sections.js";

/**
 * @param {string} name
 * @param {string[]} labels
 * @param {number[]} values
 * @param {Record<string, number>} figures
 */
function fitted(name, labels, values, figures) {
  const model = MODELS.get(name);
  ok(model);
  const details = new Map(Object.entries(figures));
  return termsOf(model, { group: [], series: { labels, values }, details })
    .map((term) => ({ ...term, ...figuresOf(model, term) }));
}

Deno.test("a call is recognised through its spellings, texts and brackets", () => {
  const call = callOf(`= (_xlfn.percentile(FILTER([a,'])], b = ",)"), 25%))`);
  equal(call, { name: "PERCENTILE.INC", args: [`FILTER([a,'])], b = ",)")`, "25%"] });
  equal(quartileOf(call), 1);
});

Deno.test("only bins in ascending order have edges", () => {
  const labels = ["<= 1", "<= 5", "> 5"];
  equal(edgesOf(callOf("FREQUENCY(x, {1, 5})"), labels), ["1", "5"]);
  equal(edgesOf(callOf("FREQUENCY(category)"), labels), undefined);
  equal(edgesOf(callOf("FREQUENCY(x, {5, 1})"), ["<= 5", "<= 1", "> 5"]), undefined);
});

Deno.test("terms come as written, as ratios, and a repeated one is left out", () => {
  const details = { "se(x)": 0.2, "lower(x)": 0.3, "upper(x)": 1.1, "p(x)": 0.02, "se(x (2))": 0 };
  const [x, repeat] = fitted("COX", ["x", "x"], [0, 0.7], details);
  equal([x.name, x.effect, x.interval, x.p], ["x", "2.01", "1.35 to 3.00", "0.020"]);
  equal([repeat.name, repeat.effect, repeat.remark], [
    "x (2)",
    "",
    "left out as collinear or empty",
  ]);
});

Deno.test("an intercept that was not fitted is not shown", () => {
  equal(fitted("LINEST", ["x", "intercept"], [2, 0], { "se(x)": 1 }).length, 1);
  equal(fitted("LINEST", ["x", "intercept"], [2, 3], {}).length, 2);
});

Deno.test("the limits of survival stay between 0 and 1", () => {
  equal(limitsOf(0.9, 0.0948683)?.map((limit) => limit.toFixed(3)), ["0.473", "0.985"]);
  equal(limitsOf(1, 0), undefined);
});

Deno.test("a summary that is cut within a column loses no answer", () => {
  const formulas = ["MEDIAN([a])", "QUARTILE.INC([a], 3)", "COUNT([b])"];
  const answers = answersOf({ results: formulas.map((formula) => ({ formula, number: 1 })) });
  equal(summarySections(answers).map(({ title }) => title), ["a", "b", "Statistics"]);
});
