// The bins of `FREQUENCY`, whose labels give only their upper edges.

import { callOf } from "./formula.js";

/**
 * A number, or a date as days since 1970. NaN for any other text.
 * @param {string} label
 */
export function position(label) {
  if (/^\d{4}-\d\d-\d\d$/.test(label)) return Date.parse(label) / 86_400_000;
  return /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(label) ? Number(label) : NaN;
}

/** @param {string[]} labels */
export function ascend(labels) {
  const places = labels.map(position);
  return places.every((place, index) => place > (index === 0 ? -Infinity : places[index - 1]));
}

/**
 * The edges between the bins, if there are bins and they are in ascending order.
 * @param {import("./formula.js").Call} call
 * @param {string[]} labels
 */
export function edgesOf({ args }, labels) {
  // A category may be named like a bin.
  if (args.length < 2 && callOf(args[0] ?? "").name !== "BIN") return undefined;
  const edges = labels.slice(0, -1).map((label) => label.replace(/^<= /, ""));
  return edges.length > 0 && ascend(edges) ? edges : undefined;
}

/**
 * Each bin with both its ends.
 * @param {string[]} edges
 */
export function ranges(edges) {
  const closed = edges.map((edge, index) =>
    index === 0 ? `≤ ${edge}` : `> ${edges[index - 1]}, ≤ ${edge}`
  );
  return [...closed, `> ${edges.at(-1)}`];
}
