// Survival at the times that were asked for: a plot and its table.

import { h } from "../dom.js";
import { SUPPRESSED } from "./answers.js";
import { survivalPlot } from "./charts/survival.js";
import { absent } from "./errors.js";
import { rounded } from "./figures.js";
import { estimateAt } from "./kaplan-meier.js";
import { seriesTable } from "./values.js";

/**
 * @param {import("./answers.js").Answer} answer
 * @param {string[]} terms
 */
export function survival(answer, terms) {
  const hasErrors = answer.outcomes.some(({ details }) => details.size > 0);
  const headings = ["Time", "Survival", ...hasErrors ? ["95% interval", "SE"] : []];
  const table = seriesTable(answer, terms, headings, (outcome, index) => {
    const { time, survival, se, limits } = estimateAt(outcome, index);
    /** @param {number} share */
    const round = (share) => rounded(share, se ?? 1 - share);
    return [
      time,
      Number.isNaN(survival) ? absent(SUPPRESSED) : round(survival),
      limits?.map(round).join(" to "),
      se !== undefined && rounded(se),
    ].slice(0, headings.length);
  });
  const note = hasErrors
    ? "Intervals are on the log(−log) scale, from Greenwood's standard errors."
    : ["For intervals, ask for ", h("code", {}, "SURVIVAL(time, event, times, TRUE)"), "."];
  return h(
    "div",
    { class: "exhibit" },
    survivalPlot(answer, terms, hasErrors),
    h("div", {}, table, h("p", { class: "hint" }, note)),
  );
}
