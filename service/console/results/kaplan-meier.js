// The estimates of `SURVIVAL`, with limits worked out from their standard errors.

/** @typedef {{time: string, survival: number, se?: number, limits?: [number, number]}} Estimate */

const Z_95 = 1.959963984540054;

/**
 * 95% limits on the log(−log) scale, which keeps them between 0 and 1.
 * @param {number} survival
 * @param {number} se
 * @returns {[number, number] | undefined}
 */
export function limitsOf(survival, se) {
  if (!(survival > 0 && survival < 1 && se > 0)) return undefined;
  const power = Math.exp(Z_95 * se / (survival * -Math.log(survival)));
  return [survival ** power, survival ** (1 / power)];
}

/**
 * @param {import("./answers.js").Outcome} outcome
 * @param {number} index
 * @returns {Estimate} Its survival is NaN if too few were at risk.
 */
export function estimateAt({ series, details }, index) {
  const [time, survival] = [series?.labels[index] ?? "", series?.values[index] ?? NaN];
  const se = details.get(`se(${time})`);
  if (se === undefined || Number.isNaN(se)) return { time, survival };
  return { time, survival, se, limits: limitsOf(survival, se) };
}
