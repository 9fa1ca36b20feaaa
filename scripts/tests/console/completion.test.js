/// <reference lib="deno.ns" />

import { deepStrictEqual as equal } from "node:assert";
import { accept, complete, enclosing } from "../../../service/console/ask/completion.js";
import { quotedName } from "../../../service/console/ask/quoting.js";
import { defined } from "../../../service/console/ask/vocabulary.js";
import { unquoted } from "../../../service/console/results/formula.js";

const VOCABULARY = {
  statistics: ["MEDIAN", "SURVIVAL.MEDIAN"].map((name) => ({ name, usage: name, meaning: "" })),
  columns: [
    { name: "stage", type: "category", values: ["early", 'the "late" one'] },
    { name: "age", type: "number" },
    { name: "Body Mass [kg]", type: "number" },
  ],
};

/**
 * Takes the first suggestion. `|` is the caret.
 * @param {string} marked
 */
function completed(marked) {
  const source = marked.replace("|", "");
  const found = complete(source, marked.indexOf("|"), true, VOCABULARY);
  const { text, caret } = accept(source, found, found.suggestions[0].insert);
  return `${text.slice(0, caret)}|${text.slice(caret)}`;
}

Deno.test("only a plain name goes without brackets, and every name reads back", () => {
  const names = ["größe", "__proto__", "a b", "2024", "1e5", "and", "it's [x]"];
  const quoted = ["größe", "__proto__", "[a b]", "[2024]", "[1e5]", "[and]", "[it''s '[x']]"];
  equal(names.map(quotedName), quoted);
  equal(quoted.map(unquoted), names);
});

Deno.test("a formula starts with a statistic, and goes on with columns", () => {
  equal(completed("=med|"), "=MEDIAN(|");
  equal(completed("me|an(age)"), "MEDIAN(|age)");
  equal(completed("MEDIAN(ag|"), "MEDIAN(age|");
  equal(completed("MEDIAN(mass|)"), "MEDIAN([Body Mass '[kg']]|)");
  equal(completed("MEDIAN(fil|"), "MEDIAN(FILTER(|");
});

Deno.test("an open bracket or quote does not swallow the rest of the formula", () => {
  equal(completed("F([Body M|, [age])"), "F([Body Mass '[kg']]|, [age])");
  equal(completed("F([Bo|dy], age)"), "F([Body Mass '[kg']]|, age)");
  equal(completed('F(stage = "e|, "x")'), 'F(stage = "early"|, "x")');
  equal(completed('F(stage IN ("early", "la|"))'), 'F(stage IN ("early", "the ""late"" one"|))');
});

Deno.test("numbers and keywords start no completion", () => {
  for (const text of ["age > 1", "age > 1 AND", "age > 1 or", "[age]", "age "]) {
    equal(complete(text, text.length, false, VOCABULARY).isStarted, false, text);
  }
});

Deno.test("the usage is of the innermost open function", () => {
  const text = 'median(FILTER(age, (stage = ")"';
  equal(enclosing(text, text.length, VOCABULARY)?.name, "FILTER");
  equal(enclosing(`${text}))`, text.length + 2, VOCABULARY)?.name, "MEDIAN");
});

Deno.test("definitions give names", () => {
  const names = defined(["old = age > 65", "[it''s] = 1", "half written"]).map(({ name }) => name);
  equal(names, ["old", "it's"]);
});
