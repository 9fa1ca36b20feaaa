// What a question would cost and open, before it runs.

import { h } from "../dom.js";
import { facts } from "../parts/layout.js";
import { messages, notice } from "../parts/states.js";
import { figure, size } from "../parts/wording.js";
import { alone } from "../results/margins.js";

/** @import {Explanation} from "../types.js" */

/** A longer list starts folded. */
const SHORT_LIST = 3;

/** @param {number} seconds */
function roughly(seconds) {
  if (seconds < 1) return "Under a second";
  if (seconds < 90) return `About ${Math.round(seconds)} s`;
  if (seconds < 5400) return `About ${Math.round(seconds / 60)} min`;
  return `About ${figure((seconds / 3600).toFixed(1))} h`;
}

/**
 * @param {string} title
 * @param {import("../dom.js").Child[]} items
 */
function list(title, items) {
  const isShort = items.length <= SHORT_LIST;
  return items.length > 0 && h(
    "details",
    { open: isShort },
    h("summary", {}, isShort ? title : `${title} (${figure(items.length)})`),
    h("ul", {}, items.map((item) => h("li", {}, item))),
  );
}

/**
 * @param {Explanation[]} jobs One, unless a summary takes several.
 * @param {number | undefined} epsilon Of each job.
 */
export function estimate(jobs, epsilon) {
  /** @param {(job: Explanation) => number | string | undefined} part */
  const sum = (part) => jobs.reduce((total, job) => total + Number(part(job) ?? 0), 0);
  const { rows, groups = 1, epsilonLeft } = jobs[0];
  const spent = (epsilon ?? 0) * jobs.length;
  const notices = [...new Set(jobs.flatMap((job) => job.notices ?? []))];
  const margins = jobs.flatMap((job) => job.margins ?? []).map(({ formula, margin }) => [
    h("code", {}, formula),
    margin === undefined ? ": depends on the result" : `: ${alone(margin)}`,
  ]);
  return [
    facts([
      ["Time", roughly(sum((job) => job.estimatedSeconds))],
      ["Traffic", size(sum((job) => job.estimatedBytes))],
      ["Rows", figure(rows)],
      ["Groups", groups > 1 && figure(groups)],
      ["Jobs", jobs.length > 1 && `${jobs.length}, since one cannot hold so many formulas`],
      ["Spends", epsilon !== undefined && `Epsilon ${figure(spent)}`],
      ["Budget left", epsilonLeft !== undefined && `${figure(epsilonLeft)}, before this`],
    ]),
    epsilonLeft !== undefined && spent > epsilonLeft &&
    notice("warning", "This is more than is left of the other organisation's budget."),
    list("Margins of the noise, for 95%", margins),
    list("What is opened", jobs.flatMap((job) => job.opens ?? [])),
    notices.length > 0 && notice("", messages(notices)),
  ];
}
