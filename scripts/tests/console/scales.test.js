/// <reference lib="deno.ns" />

import { deepStrictEqual as equal, ok } from "node:assert";
import { position } from "../../../service/console/results/bins.js";
import { calendar, linear, logarithmic } from "../../../service/console/results/charts/scales.js";

/** @param {{ticks: {label: string}[]}} scale */
const labels = ({ ticks }) => ticks.map(({ label }) => label).join(" ");

Deno.test("ticks are round", () => {
  equal(labels(linear(0, 1)), "0 0.2 0.4 0.6 0.8 1");
  equal(labels(linear(-7, 31)), "-10 0 10 20 30 40");
  equal(labels(linear(0, 2, 1)), "0 1 2");
  equal(labels(logarithmic(0.3, 4)), "0.2 0.5 1 2 5");
  const years = calendar(position("1950-06-01"), position("1987-01-01"));
  equal(labels(years), "1950 1960 1970 1980 1990");
});

Deno.test("a ratio and its inverse are equally far from 1", () => {
  const { share } = logarithmic(0.1, 30);
  ok(Math.abs(share(4) + share(0.25) - 2 * share(1)) < 1e-12);
});

Deno.test("every range fits its scale, even one without width", () => {
  const ranges = /** @type {const} */ ([
    [linear, [[0, 0], [5, 5], [-3, -3], [1e-20, 3e-20], [1e18, 1e18 + 256], [-1e30, 1]]],
    [logarithmic, [[1, 1], [0.999, 1.002], [0.4, 1], [1, 2.5], [1e-6, 1e6], [1, 1e6]]],
    [calendar, [[0, 0], [19000, 19089], [19000, 19090], [-719162, 2932896]]],
  ]);
  for (const [scale, ends] of ranges) {
    for (const [low, high] of ends) {
      const { share, ticks } = scale(low, high);
      ok(share(low) > -1e-9 && share(high) < 1 + 1e-9 && ticks.length < 12, `${low} to ${high}`);
    }
  }
});
