// Counts as bars: upright for bins and ordered values, level for categories.

import { h, svg } from "../../dom.js";
import { groupName, SUPPRESSED } from "../answers.js";
import { ascend } from "../bins.js";
import { absent, errorWord } from "../errors.js";
import { unquoted } from "../formula.js";
import { label } from "./lettering.js";
import { figure, foot, plot, rowPlot, upright, whisker } from "./plot.js";
import { linear } from "./scales.js";

/**
 * @typedef {object} Bars
 * @property {string} alternative
 * @property {string} column
 * @property {string[]} labels
 * @property {string[]} [edges]
 * @property {number[]} counts
 * @property {number} margin 0 for exact counts.
 * @property {import("./scales.js").Scale} scale
 */

const [MOST_UPRIGHT, MOST_LEVEL] = [250, 40];
const HEIGHT = 240;

/** @param {number} count */
const barKind = (count) => (count < 0 ? "rows negative" : "rows");

/** @param {Bars} bars */
function uprightBars({ alternative, column, labels, edges, counts, margin, scale }) {
  return plot(alternative, HEIGHT, (width) => {
    const { area, y, grid } = upright(scale, "Rows", width, HEIGHT);
    const band = (area.right - area.left) / counts.length;
    const gap = Math.min(band / 8, edges ? 1 : 12);
    const ticks = (edges ?? labels)
      .map((text, index) => ({ label: text, x: area.left + band * (index + (edges ? 1 : 0.5)) }));
    const bars = counts.map((count, index) => {
      const x = area.left + band * (index + 0.5);
      if (Number.isNaN(count)) return [label("×", x, y(0) - 9, "middle", "withheld")];
      const box = {
        x: x - band / 2 + gap,
        width: band - 2 * gap,
        y: y(Math.max(count, 0)),
        height: count === 0 ? 0 : Math.max(Math.abs(y(count) - y(0)), 1),
      };
      return [
        svg("rect", { class: barKind(count), ...box }),
        margin > 0 && whisker([x, y(count - margin)], [x, y(count + margin)]),
      ];
    });
    return [grid, ...bars, foot(ticks, column, area, width)];
  });
}

/** @param {Bars} bars */
function levelBars({ alternative, labels, counts, margin, scale }) {
  return rowPlot({
    alternative,
    labels,
    scale,
    title: "Rows",
    reference: margin > 0 ? 0 : undefined,
    marks(row, x, y) {
      const count = counts[row];
      if (Number.isNaN(count)) return label(errorWord(SUPPRESSED), x(0) + 6, y, "start", "absent");
      const width = count === 0 ? 0 : Math.max(Math.abs(x(count) - x(0)), 1);
      const box = { x: x(Math.min(count, 0)), width, y: y - 9, height: 18 };
      return [
        svg("rect", { class: barKind(count), ...box }),
        margin > 0 && whisker([x(count - margin), y], [x(count + margin), y]),
      ];
    },
  });
}

/**
 * @param {string} subject
 * @param {string[]} labels
 * @param {number[]} counts
 */
function described(subject, labels, counts) {
  const known = counts.filter((count) => !Number.isNaN(count));
  const [most, hidden] = [Math.max(...known), counts.length - known.length];
  return [
    `Histogram of ${subject}.`,
    most > 0 && `The largest count shown is ${most}, for ${labels[counts.indexOf(most)]}.`,
    hidden > 0 && `Suppressed counts: ${hidden} of ${counts.length}.`,
    "The table has the counts.",
  ].filter(Boolean).join(" ");
}

/**
 * A histogram for each group, all to one scale. Nothing if there are too many bars to read.
 * @param {import("../answers.js").Answer} answer
 * @param {string[]} terms
 * @param {string[]} labels
 * @param {string[] | undefined} edges
 */
export function histograms({ call, outcomes }, terms, labels, edges) {
  const isUpright = edges ? labels.length > 3 : labels.length > 6 && ascend(labels);
  if (labels.length > (isUpright ? MOST_UPRIGHT : MOST_LEVEL)) return false;
  const all = outcomes.flatMap(({ series }) => series?.values ?? []);
  const known = all.filter((count) => !Number.isNaN(count));
  const margin = outcomes[0].details.get("margin") ?? 0;
  const low = Math.min(0, Math.min(...known) - margin);
  const scale = linear(low, Math.max(1, Math.max(...known) + margin), 1);
  const column = unquoted(call.args[0]);
  const panels = outcomes.map((outcome) => {
    const [group, counts] = [groupName(terms, outcome), outcome.series?.values];
    const heading = group && h("p", { class: "panel-name" }, group);
    if (!counts) return h("div", {}, heading, absent(outcome.error ?? ""));
    const alternative = described(group ? `${column} for ${group}` : column, labels, counts);
    const bars = { alternative, column, labels, edges, counts, margin, scale };
    return h("div", {}, heading, isUpright ? uprightBars(bars) : levelBars(bars));
  });
  return figure("histogram", h("div", { class: "panels" }, panels), [
    isUpright && edges !== undefined &&
    "Bars are equally wide whatever their bins, and the outer bins are open.",
    isUpright && known.length < all.length && "× marks a suppressed count, which is not zero.",
    margin > 0 && "Lines show the 95% margin of the noise.",
    known.some((count) => count < 0) && "Hollow bars are counts that the noise made negative.",
  ]);
}
