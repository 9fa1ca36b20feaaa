// One column of a summary without groups.

import { h } from "../dom.js";
import { counts, labelsOf } from "./counts.js";
import { brief, rounded } from "./figures.js";
import { value } from "./values.js";

/** @param {import("./variables.js").Variable} variable */
export function summary({ present, mean, deviation, quartiles = [], frequency }) {
  /** @param {number} figure */
  const moment = (figure) => rounded(figure, deviation?.outcomes[0].number);
  const [lower, median, upper] = quartiles;
  const lines = /** @type {const} */ ([
    ["Rows with a value", present, brief],
    ["Mean", mean, moment],
    ["Standard deviation", deviation, moment],
    ["Lower quartile", lower, brief],
    ["Median", median, brief],
    ["Upper quartile", upper, brief],
  ]);
  const facts = lines.map(([name, answer, digits]) =>
    answer && h("div", {}, h("dt", {}, name), h("dd", {}, value(answer.outcomes[0], digits)))
  );
  return [
    h("dl", { class: "key-figures" }, facts),
    frequency &&
    (labelsOf(frequency).length > 0
      ? counts(frequency, [])
      : h("p", {}, "Counts: ", value(frequency.outcomes[0]))),
  ];
}
