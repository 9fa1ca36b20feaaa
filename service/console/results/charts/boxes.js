// Quartiles as boxes. They have no whiskers, since the least and greatest values are not opened.

import { svg } from "../../dom.js";
import { position } from "../bins.js";
import { errorWord } from "../errors.js";
import { label } from "./lettering.js";
import { figure, line, rowPlot } from "./plot.js";
import { calendar, linear } from "./scales.js";

const MOST_BOXES = 40;

/**
 * Where a quartile lies, and the ends of its noise if it has any.
 * @param {import("../answers.js").Outcome} outcome
 */
function placed({ number, text = "", details }) {
  const at = number ?? position(text);
  const margin = details.get("margin") ?? 0;
  return {
    at,
    low: details.get("lower") ?? at - margin,
    high: details.get("upper") ?? at + margin,
  };
}

/**
 * Nothing if no group has all three quartiles, or there are too many groups to read.
 * @param {import("../answers.js").Answer[]} set The quartiles, in ascending order.
 * @param {string} column
 */
export function boxes(set, column) {
  const groups = set[0].outcomes;
  if (groups.length > MOST_BOXES) return false;
  const rows = groups.map((_, group) => set.map(({ outcomes }) => placed(outcomes[group])));
  const whole = rows.filter((row) => row.every(({ at }) => Number.isFinite(at)));
  if (whole.length === 0) return false;
  const ends = whole.flat().flatMap(({ low, high }) => [low, high]);
  const axis = groups.some(({ text }) => text !== undefined) ? calendar : linear;
  const isNoisy = groups.some(({ details }) => details.size > 0);
  const chart = rowPlot({
    alternative: `Box plot of the quartiles of ${column}. The table has the figures.`,
    labels: groups.map(({ group }) => group.join(", ")),
    scale: axis(Math.min(...ends), Math.max(...ends)),
    title: column,
    marks(row, x, y, { left }) {
      if (!whole.includes(rows[row])) {
        const error = set.map(({ outcomes }) => outcomes[row].error).find(Boolean) ?? "";
        return label(errorWord(error), left + 6, y, "start", "absent");
      }
      const [lower, median, upper] = rows[row].map(({ at }) => x(at));
      const width = Math.max(upper - lower, 1);
      const { low, high } = rows[row][1];
      return [
        svg("rect", { class: "box", x: lower, width, y: y - 9, height: 18, rx: 2 }),
        isNoisy && line("noise", [x(low), y], [x(high), y]),
        line("median", [median, y - 9], [median, y + 9]),
      ];
    },
  });
  return figure("boxes", chart, [
    "A box runs from the lower to the upper quartile, and its thick line is the median.",
    isNoisy && "The dashed line is the median's 95% interval of noise. The ends have noise too.",
  ]);
}
