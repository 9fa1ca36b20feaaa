// Axes: where a value lies between their ends, and the round values to mark.

import { exact, magnitude } from "../figures.js";

/**
 * @typedef {object} Scale
 * @property {(value: number) => number} share From 0 at the low end to 1 at the high one.
 * @property {{value: number, label: string}[]} ticks In ascending order.
 */

const DAY = 86_400_000;

/** @param {number} value */
const tidy = (value) => Number(value.toPrecision(15));

/**
 * @param {number[]} values At least two, of which the outer ones are the ends.
 * @param {(value: number) => string} label
 * @param {(value: number) => number} [warp]
 * @returns {Scale}
 */
function through(values, label, warp = Number) {
  const [low, high] = [warp(values[0]), warp(values[values.length - 1])];
  return {
    share: (value) => (warp(value) - low) / (high - low),
    ticks: values.map((value) => ({ value, label: label(value) })),
  };
}

/**
 * The multiples of `step` that enclose a range.
 * @param {number} low
 * @param {number} high
 * @param {number} step
 */
function multiples(low, high, step) {
  const first = Math.floor(tidy(low / step));
  const length = Math.max(Math.ceil(tidy(high / step)) - first, 1) + 1;
  return Array.from({ length }, (_, index) => tidy((first + index) * step));
}

/**
 * The least of 1, 2, 5, 10, 20 and so on, or of their tenths, that is at least `rough`.
 * @param {number} rough
 */
function roundStep(rough) {
  const power = 10 ** magnitude(rough);
  return power * ([1, 2, 5].find((digit) => digit * power >= rough) ?? 10);
}

/**
 * @param {number} low
 * @param {number} high
 * @param {number} [leastStep] 1 for counts.
 */
export function linear(low, high, leastStep = 0) {
  // Ends that doubles can hardly tell apart would have no distinct ticks between them.
  const pad = high - low > Math.abs(high) * 1e-12 ? 0 : Math.abs(high) / 10 || 1;
  const step = Math.max(roundStep((high - low + 2 * pad) / 6), leastStep);
  return through(multiples(low - pad, high + pad, step), exact);
}

/**
 * @param {number} low Above 0.
 * @param {number} high
 */
export function logarithmic(low, high) {
  const [from, to] = [Math.log10(low), Math.log10(high)];
  if (to - from < 0.4) {
    return through(linear(low, high).ticks.map(({ value }) => value), exact, Math.log);
  }
  const digits = to - from > 2.5 ? [1] : [1, 2, 5];
  const values = multiples(from, to, Math.ceil((to - from) / 6))
    .flatMap((power) => digits.map((digit) => Number(`${digit}e${power}`)));
  const first = Math.max(values.findLastIndex((value) => value <= low), 0);
  const last = values.findIndex((value) => value >= high);
  return through(values.slice(first, last < 0 ? undefined : last + 1), exact, Math.log);
}

/**
 * @param {number} low In days since 1970.
 * @param {number} high
 */
export function calendar(low, high) {
  /** @param {number} days */
  const iso = (days) => new Date(days * DAY).toISOString().split("T")[0];
  if (high - low < 90) {
    const step = Math.max(roundStep((high - low + 2) / 4), 1);
    return through(multiples(low - 1, high + 1, step), iso);
  }
  const [from, to] = [low, high].map((days) => new Date(days * DAY))
    .map((date) => date.getUTCFullYear() * 12 + date.getUTCMonth());
  const rough = (to + 1 - from) / 5;
  const step = [1, 2, 3, 6].find((months) => months >= rough) ??
    12 * Math.ceil(roundStep(rough / 12));
  const starts = multiples(from, to + 1, step).map((month) => new Date(0).setUTCFullYear(0, month));
  return through(
    starts.map((time) => time / DAY),
    (days) => iso(days).slice(0, step < 12 ? -3 : -6),
  );
}
