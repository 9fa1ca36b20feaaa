// Recognising what a formula asks for. The service has already accepted it.

/** @typedef {{name: string, args: string[]}} Call */

const OLDER_NAMES = new Map([
  ["PERCENTILE", "PERCENTILE.INC"],
  ["QUARTILE", "QUARTILE.INC"],
  ["TTEST", "T.TEST"],
  ["FTEST", "F.TEST"],
  ["CHITEST", "CHISQ.TEST"],
]);
const TEXT_NAME_OR_MARK = /"[^"]*"|\[(?:'.|[^'\]])*\]|[(){},]/gs;

/**
 * The outermost function, by its current name, and the text of its arguments.
 * @param {string} formula
 * @returns {Call}
 */
export function callOf(formula) {
  const head = formula.match(/^[\s=(]*(?:_xlfn\.)?(?:_xlws\.)?([\w.]+)\s*\(/i);
  if (!head) return { name: "", args: [] };
  const rest = formula.slice(head[0].length);
  const args = [];
  let [depth, start] = [0, 0];
  for (const { 0: mark, index } of rest.matchAll(TEXT_NAME_OR_MARK)) {
    if (depth === 0 && (mark === "," || mark === ")")) {
      args.push(rest.slice(start, index).trim());
      start = index + 1;
      if (mark === ")") break;
    } else if (mark === "(" || mark === "{") depth += 1;
    else if (mark === ")" || mark === "}") depth -= 1;
  }
  const name = head[1].toUpperCase();
  return { name: OLDER_NAMES.get(name) ?? name, args };
}

/**
 * A column's name without its brackets. Any other text stays as it is.
 * @param {string} operand
 */
export function unquoted(operand) {
  const name = operand.trim().match(/^\[((?:'.|[^'\]])*)\]$/s);
  return name ? name[1].replace(/'(.)/gs, "$1") : operand;
}

/**
 * Which quartile a call gives: 1, 2 or 3.
 * @param {Call} call
 */
export function quartileOf({ name, args: [, rank = ""] }) {
  if (name === "MEDIAN") return 2;
  const value = rank.endsWith("%") ? Number(rank.slice(0, -1)) / 100 : Number(rank);
  if (name.startsWith("QUARTILE.")) return [1, 2, 3].find((quartile) => quartile === value);
  if (name.startsWith("PERCENTILE.")) return [1, 2, 3].find((quartile) => quartile === 4 * value);
  return undefined;
}
