// Survival as points. It is known only at the times that were asked for, so it has no steps.

import { h, svg } from "../../dom.js";
import { groupName } from "../answers.js";
import { errorWord } from "../errors.js";
import { unquoted } from "../formula.js";
import { estimateAt } from "../kaplan-meier.js";
import { figure, foot, plot, upright, whisker } from "./plot.js";
import { linear } from "./scales.js";

/** @typedef {import("../answers.js").Outcome} Outcome */

const HEIGHT = 320;
/** A shape for each group, so that colour is not the only cue. */
const MARKERS = [
  "m-4.5,0a4.5,4.5 0 1,0 9,0a4.5,4.5 0 1,0 -9,0",
  "m-4,-4h8v8h-8z",
  "m0,-5.5l5.5,9.5h-11z",
  "m0,-6l6,6l-6,6l-6,-6z",
  "m0,5.5l5.5,-9.5h-11z",
  "m-2,-5.5h4v3.5h3.5v4h-3.5v3.5h-4v-3.5h-3.5v-4h3.5z",
];
const MOST_PANELS = 4;

/** @type {(group: number, x: number, y: number) => SVGElement} */
const marker = (group, x, y) => svg("path", { class: "point", d: `M${x},${y}${MARKERS[group]}` });

/** @param {Outcome} outcome */
function pointsOf(outcome) {
  return (outcome.series?.labels ?? []).map((_, index) => estimateAt(outcome, index))
    .map((estimate) => ({ ...estimate, at: Number(estimate.time) }))
    .filter(({ at, survival }) => Number.isFinite(at) && !Number.isNaN(survival))
    .sort((a, b) => a.at - b.at);
}

/**
 * @param {Outcome[]} outcomes
 * @param {string[]} terms
 */
function legend(outcomes, terms) {
  const entries = outcomes.map((outcome, group) => {
    const key = { class: `series-${group}`, width: 14, height: 14, "aria-hidden": "true" };
    const lack = outcome.error ? ` (${errorWord(outcome.error).toLowerCase()})` : "";
    return h("li", {}, svg("svg", key, marker(group, 7, 7)), groupName(terms, outcome) + lack);
  });
  return h("ul", { class: "legend" }, entries);
}

/**
 * @param {Outcome[]} outcomes No more than there are markers.
 * @param {import("./scales.js").Scale} times
 * @param {string} title
 */
function panel(outcomes, times, title) {
  const alternative = `Plot of survival against ${title}. The table has the estimates.`;
  return plot(alternative, HEIGHT, (width) => {
    const { area, y, grid } = upright(linear(0, 1), "Survival", width, HEIGHT);
    /** @param {number} time */
    const x = (time) => area.left + times.share(time) * (area.right - area.left);
    const curves = outcomes.map((outcome, group) => {
      const points = pointsOf(outcome);
      // Intervals at one time would hide each other.
      const shift = outcome.details.size > 0 ? 4 * (group - (outcomes.length - 1) / 2) : 0;
      const guide = points.map(({ at, survival }) => `${x(at) + shift},${y(survival)}`).join(" ");
      return svg(
        "g",
        { class: `series-${group}` },
        svg("polyline", { class: "guide", points: guide }),
        points.map(({ at, survival, limits }) => [
          limits && whisker([x(at) + shift, y(limits[0])], [x(at) + shift, y(limits[1])]),
          marker(group, x(at) + shift, y(survival)),
        ]),
      );
    });
    const ticks = times.ticks.map(({ value, label }) => ({ x: x(value), label }));
    return [grid, foot(ticks, title, area, width), curves];
  });
}

/**
 * Nothing if every estimate is suppressed, or there are too many groups to read.
 * @param {import("../answers.js").Answer} answer
 * @param {string[]} terms
 * @param {boolean} hasIntervals
 */
export function survivalPlot({ call, outcomes }, terms, hasIntervals) {
  if (outcomes.length > MOST_PANELS * MARKERS.length) return false;
  const times = outcomes.flatMap(pointsOf).map(({ at }) => at);
  if (times.length === 0 || times.length > 3000) return false;
  const scale = linear(Math.min(0, ...times), Math.max(...times));
  /** @type {(HTMLElement | false)[]} */
  const panels = [];
  for (let first = 0; first < outcomes.length; first += MARKERS.length) {
    const some = outcomes.slice(first, first + MARKERS.length);
    panels.push(
      panel(some, scale, unquoted(call.args[0])),
      terms.length > 0 && legend(some, terms),
    );
  }
  return figure("survival", panels, [
    "Points are Kaplan–Meier estimates at the times asked for.",
    "Dotted lines only link them: the steps between are not known.",
    hasIntervals && "Upright lines are 95% intervals.",
    outcomes.some(({ series }) => series?.values.some(Number.isNaN)) &&
    "A suppressed estimate has no point.",
  ]);
}
