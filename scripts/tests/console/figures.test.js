/// <reference lib="deno.ns" />

import { deepStrictEqual as equal } from "node:assert";
import * as figures from "../../../service/console/results/figures.js";
import { alone, around, within } from "../../../service/console/results/margins.js";

Deno.test("exact numbers are short and read back", () => {
  const texts = ["61.5", "0", "1000000000000000", "1e16", "1.25e-7", "0.30000000000000004", "-inf"];
  equal([61.5, -0, 1e15, 1e16, 1.25e-7, 0.1 + 0.2, -Infinity].map(figures.exact), texts);
});

Deno.test("figures are rounded no further than their spread allows", () => {
  equal(figures.rounded(2.5349, 3), "2.53");
  equal(figures.rounded(52345.6), "52346");
  equal(figures.rounded(1.000041, 0.00002), "1.000041");
  equal(figures.rounded(1.2345e-7, Infinity), "1.23e-7");
  equal([62.25, 62.75, 100.5].map((tie) => figures.rounded(tie)), ["62.2", "62.8", "100"]);
  equal([2 / 3, 1234567.891, 200].map(figures.brief), ["0.666667", "1234567.89", "200"]);
});

Deno.test("small shares are not shown as none", () => {
  equal([0.0009, 0.3214].map(figures.pValue), ["<0.001", "0.321"]);
  equal([0, 1e-4, 0.9999, 1].map(figures.percentage), ["0.0%", "<0.1%", ">99.9%", "100.0%"]);
});

Deno.test("a noisy value ends at its margin's second digit", () => {
  equal(around(49.51234, 0.01483), "49.512 ± 0.015");
  equal(around(1234567, 29957), "1235000 ± 30000");
  equal(around(-2, 6), "-2 ± 6");
  equal(around(-0.004, 1.5), "0.0 ± 1.5");
  equal(around(3.21e25, 1.23e24), "3.21e25 ± 1.2e24");
  equal(within(50.04, 48.1, 52.14), "50.0 ± 2.1");
  equal(within(0, 0, 49.4), "0 (0 to 49)");
  equal(alone(3), "± 3");
});
