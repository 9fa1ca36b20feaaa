// Numbers as people read them, to the same digits as the command line.

/** The most significant digits of a rounded figure, however small its spread. */
const MOST_DIGITS = 8;

/** @param {number} value */
export const magnitude = (value) => Math.floor(Math.log10(Math.abs(value)));

/** @param {number} value */
export const hasDigits = (value) => Number.isFinite(value) && Math.abs(value) > 1e-307;

/**
 * The shortest text that reads back as the same double.
 * @param {number} value
 */
export function exact(value) {
  if (!Number.isFinite(value)) return String(value).replace("Infinity", "inf");
  const isPlain = value === 0 || (Math.abs(value) >= 1e-5 && Math.abs(value) < 1e16);
  return isPlain ? String(value) : value.toExponential().replace("+", "");
}

/**
 * `toFixed` takes a tie away from zero, where the command line takes it to the even digit.
 * @param {number} value
 * @param {number} decimals
 */
function fixed(value, decimals) {
  const tie = value.toFixed(decimals + 60).match(/^(.*[02468])\.?50{59}$/);
  return tie ? tie[1] : value.toFixed(decimals);
}

/**
 * A figure for a paper: three significant digits, or as many as reach the second digit of
 * `spread`, so that the ends of a narrow interval differ.
 * @param {number} value
 * @param {number} [spread]
 */
export function rounded(value, spread = 0) {
  if (!hasDigits(value)) return exact(value);
  const wanted = hasDigits(spread) ? magnitude(value) - magnitude(spread) + 2 : 0;
  const digits = Math.min(Math.max(wanted, 3), MOST_DIGITS);
  if (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e9) {
    return fixed(value, Math.max(digits - 1 - magnitude(value), 0));
  }
  return value.toExponential(digits - 1).replace("+", "");
}

/**
 * Six significant digits, but never fewer than two decimals, so that a sum of money stays whole.
 * @param {number} value
 */
export function brief(value) {
  if (!hasDigits(value)) return exact(value);
  const digits = Math.abs(value) < 1e15 ? Math.max(6, magnitude(value) + 3) : 6;
  return exact(Number(value.toPrecision(digits)));
}

/** @param {number} p */
export function pValue(p) {
  return p < 0.001 ? "<0.001" : fixed(p, 3);
}

/**
 * A share of 1 as a percentage. Only none is 0.0%, and only all is 100.0%.
 * @param {number} share
 */
export function percentage(share) {
  const text = `${fixed(100 * share, 1)}%`;
  if (text === "0.0%" && share > 0) return "<0.1%";
  return text === "100.0%" && share < 1 ? ">99.9%" : text;
}
