/// <reference lib="deno.ns" />

import { deepStrictEqual as equal } from "node:assert";
import { draftOf, epsilonOf, requestOf } from "../../../service/console/ask/draft.js";
import { faultOf, split } from "../../../service/console/ask/faults.js";

Deno.test("only an empty epsilon asks for exact results", () => {
  const texts = [" ", "0.5", "1e-6", "0,5", "0", "-1", "0x1", "Infinity"];
  equal(texts.map(epsilonOf), [undefined, 0.5, 1e-6, NaN, NaN, NaN, NaN, NaN]);
});

Deno.test("empty lines are dropped, and the others keep their spaces", () => {
  equal(requestOf({ ...draftOf("trial"), formulas: [" ", " MIN(x)"] }).formulas, [" MIN(x)"]);
});

Deno.test("a fault has its field, and its position counts code points", () => {
  const violations = [{ field: "group_by[1]", description: "at position 7" }];
  const fault = { field: "group_by", index: 1, position: 7, message: "no" };
  equal(faultOf({ message: "no", violations }), fault);
  equal(faultOf({ message: "no", violations: [] }), undefined);
  equal(split("[𝑥] + agee)", 7), ["[𝑥] + ", "agee", ")"]);
  equal(split("age >", 6), ["age >", "", ""]);
});
