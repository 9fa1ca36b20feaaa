// A model's predictors with their intervals.

import { svg } from "../../dom.js";
import { noEffect } from "../coefficients.js";
import { label } from "./lettering.js";
import { figure, rowPlot, whisker } from "./plot.js";
import { linear, logarithmic } from "./scales.js";

/** Ratios beyond this, either way, would squeeze all the others into a point. */
const FURTHEST_RATIO = 1e6;

/**
 * Nothing if no predictor has an interval. The intercept is not an effect, and is left out.
 * @param {import("../coefficients.js").Model} model
 * @param {import("../coefficients.js").Term[]} terms
 */
export function forest(model, terms) {
  const predictors = terms.filter((term) => !term.isIntercept);
  const ends = predictors.flatMap(({ limits }) => limits ?? []);
  if (ends.length === 0) return false;
  const reference = noEffect(model);
  const isRatio = reference === 1;
  /** @param {number} value */
  const kept = (value) =>
    isRatio ? Math.min(Math.max(value, 1 / FURTHEST_RATIO), FURTHEST_RATIO) : value;
  const reach = [reference, ...ends.map(kept)].filter(Number.isFinite);
  const effect = model.effect.toLowerCase();
  const chart = rowPlot({
    alternative: `Forest plot of each predictor's ${effect} and 95% interval. ` +
      "The table has the figures.",
    labels: predictors.map(({ name }) => name),
    scale: (isRatio ? logarithmic : linear)(Math.min(...reach), Math.max(...reach)),
    title: isRatio ? `${model.effect} (log scale)` : model.effect,
    reference,
    marks(row, x, y, { left }) {
      const { effect, limits } = predictors[row];
      if (effect === undefined || !limits) {
        return label("No interval", left + 6, y, "start", "absent");
      }
      const [lower, upper] = limits.map((limit) => x(kept(limit)));
      const arrows = limits.filter((limit) => kept(limit) !== limit).map((limit) => {
        const back = limit > reference ? -8 : 8;
        return svg("path", { class: "point", d: `M${x(kept(limit))},${y}l${back},-5v10z` });
      });
      const square = { class: "point", x: x(kept(effect)) - 4, y: y - 4, width: 8, height: 8 };
      return [
        whisker([lower, y], [upper, y]),
        arrows,
        kept(effect) === effect && svg("rect", square),
      ];
    },
  });
  return figure("forest", chart, [
    `Squares are estimates, and lines their 95% intervals. The dashed line at ${reference} is no effect.`,
    ends.some((end) => kept(end) !== end) && "An arrow marks an interval that runs off the scale.",
  ]);
}
