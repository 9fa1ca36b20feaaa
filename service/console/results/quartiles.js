// The three quartiles of a column: boxes and their table.

import { h } from "../dom.js";
import { boxes } from "./charts/boxes.js";
import { unquoted } from "./formula.js";
import { table } from "./table.js";
import { value } from "./values.js";

/**
 * @param {import("./answers.js").Answer[]} set In ascending order.
 * @param {string[]} terms
 */
export function quartiles(set, terms) {
  const column = unquoted(set[0].call.args[0]);
  const groups = set[0].outcomes;
  const figures = table({
    name: `Quartiles of ${column}`,
    keys: terms.map(unquoted),
    columns: ["Lower quartile", "Median", "Upper quartile"],
    count: groups.length,
    cells: (
      index,
    ) => [...groups[index].group, ...set.map(({ outcomes }) => value(outcomes[index]))],
  });
  return h("div", { class: "exhibit" }, boxes(set, column), figures);
}
