// Noisy results with their margins, to no more digits than the noise leaves a meaning.

import { exact, hasDigits, magnitude } from "./figures.js";

/** @typedef {import("./answers.js").Outcome} Outcome */

/** An interval has one margin if its shorter side is at least this share of its longer one. */
const EVEN = 0.8;

/**
 * Numbers to the place of the margin's second digit. If all are whole, they gain no decimals.
 * @param {number[]} numbers
 * @param {number} margin
 */
function toMargin(numbers, margin) {
  if (!hasDigits(margin)) return numbers.map(exact);
  const second = magnitude(margin) - 1;
  const place = numbers.every(Number.isInteger) ? Math.max(second, 0) : second;
  return numbers.map((number) => {
    const units = Math.sign(number) * Math.round(Math.abs(number) / 10 ** place);
    // Parsing scales without a product's error.
    const scaled = Number(`${units}e${place}`);
    if (Number.isNaN(scaled)) return exact(number);
    return place < 0 ? scaled.toFixed(Math.min(-place, 100)) : exact(scaled);
  });
}

/**
 * A margin that has no value yet.
 * @param {number} margin
 */
export function alone(margin) {
  return `± ${toMargin([margin], margin)[0]}`;
}

/**
 * @param {number} value
 * @param {number} margin
 */
export function around(value, margin) {
  return toMargin([value, margin], margin).join(" ± ");
}

/**
 * @param {number} value
 * @param {number} lower
 * @param {number} upper
 */
export function within(value, lower, upper) {
  const margin = Math.max(value - lower, upper - value);
  if (Math.min(value - lower, upper - value) >= EVEN * margin) return around(value, margin);
  const [middle, low, high] = toMargin([value, lower, upper], margin);
  return `${middle} (${low} to ${high})`;
}

/**
 * A number or a date with the reach of its noise. Nothing for an exact one.
 * @param {Outcome} outcome
 */
export function noisy({ number, text, details }) {
  const [lower, upper, margin] = ["lower", "upper", "margin"].map((name) => details.get(name));
  if (number !== undefined && lower !== undefined && upper !== undefined) {
    return within(number, lower, upper);
  }
  if (text === undefined || margin === undefined) return undefined;
  const days = Math.ceil(margin);
  return `${text} ± ${days} ${days === 1 ? "day" : "days"}`;
}
