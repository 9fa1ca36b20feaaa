/// <reference lib="deno.ns" />

import { deepStrictEqual as equal } from "node:assert";
import { answersOf } from "../../../service/console/results/answers.js";
import { csv, field } from "../../../service/console/results/csv.js";

Deno.test("text is never a formula, and numbers stay numbers", () => {
  const texts = ["=1+1", "-2+3", " @A1", "\tx", '+f("a", 1)', "-1.5e-7", "<= 60", "a;b"];
  const fields = [
    "'=1+1",
    "'-2+3",
    "' @A1",
    `"'\tx"`,
    `"'+f(""a"", 1)"`,
    "-1.5e-7",
    "<= 60",
    '"a;b"',
  ];
  equal(texts.map(field), fields);
});

Deno.test("each value and detail has a row, with groups in the order asked", () => {
  const group = '"group": {"1": "x", "__proto__": "y"}';
  const answers = answersOf({
    stat: { dataset: "trial", formulas: [], groupBy: ["__proto__", "1"] },
    results: JSON.parse(`[
      {"formula": "T(a)", ${group}, "number": 0, "details": {"t": 1e-7, "df": 2}},
      {"formula": "F(a)", ${group}, "series": {"labels": ["p", "q"], "values": [7, "NaN"]}},
      {"formula": "F(a)", ${group}, "series": {"labels": ["2024-01-31"]}},
      {"formula": "E(a)", ${group}, "error": "#N/A"}]`),
  });
  equal(answers.answers.length, 4);
  equal(csv(answers).split("\n"), [
    "formula,__proto__,1,label,value",
    "T(a),y,x,,0",
    "T(a),y,x,df,2",
    "T(a),y,x,t,1e-7",
    "F(a),y,x,p,7",
    "F(a),y,x,q,#SUPPRESSED",
    "F(a),y,x,,2024-01-31",
    "E(a),y,x,,#N/A",
    "",
  ]);
});
