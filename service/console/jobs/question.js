// Everything that a job asks, and what it opens.

import { path } from "../api.js";
import { h } from "../dom.js";
import { facts, section } from "../parts/layout.js";
import { messages, notice } from "../parts/states.js";
import { counted, figure } from "../parts/wording.js";
import { asker } from "./summary.js";

/** @import {Child} from "../dom.js" */
/** @import {Job, JoinDatasetsRequest, SubmitStatRequest} from "../types.js" */

const KEPT = {
  KEEP_LEFT: "The left dataset's are kept",
  KEEP_RIGHT: "The right dataset's are kept",
  KEEP_BOTH: "Both datasets' are kept",
};

/** @param {string} name */
function datasetLink(name) {
  return h("a", { href: path`#/datasets/${name}` }, name);
}

/** @param {string[]} [texts] */
function codes(texts) {
  return texts &&
    h("ul", { class: "plain" }, texts.map((text) => h("li", {}, h("code", {}, text))));
}

/**
 * @param {string} summary
 * @param {Child} content
 */
function folded(summary, content) {
  return h("details", {}, h("summary", {}, summary), content);
}

/**
 * @param {Job} job
 * @param {SubmitStatRequest} stat
 * @returns {[string, Child][]}
 */
function statistics({ title, rows, sources }, stat) {
  const formulas = codes(stat.formulas);
  const noise = stat.epsilon && `Noise is added, at a cost of epsilon ${figure(stat.epsilon)}`;
  return [
    ["Dataset", [datasetLink(stat.dataset), `, ${counted(rows, "row")}`]],
    ["Joined from", sources && [datasetLink(sources[0]), " and ", datasetLink(sources[1])]],
    ["Definitions", codes(stat.definitions)],
    [
      "Formulas",
      title ? [title, folded(counted(stat.formulas.length, "formula"), formulas)] : formulas,
    ],
    ["Only rows where", stat.filter && h("code", {}, stat.filter)],
    ["Grouped by", codes(stat.groupBy)],
    ["Precision", noise || "Exact, without noise"],
  ];
}

/**
 * @param {JoinDatasetsRequest} join
 * @returns {[string, Child][]}
 */
function joining(join) {
  return [
    ["Makes", join.name],
    ["Left dataset", datasetLink(join.left)],
    ["Right dataset", datasetLink(join.right)],
    ["Matched on", join.on ? codes([join.on, ...join.alsoOn ?? []]) : "The rows' positions"],
    ["Unmatched rows", join.keep ? KEPT[join.keep] : "Left out"],
    ["Key columns", join.keepKey && "Kept, so the result can be joined again"],
    ["Rows for each key", join.maxRowsPerKey && `At most ${figure(join.maxRowsPerKey)}`],
  ];
}

/** @param {Job} job */
export function question(job) {
  const { stat, join } = job;
  return section(
    "The question",
    facts([["Asked by", asker(job)], ...stat ? statistics(job, stat) : join ? joining(join) : []]),
    job.notices && notice("", messages(job.notices)),
  );
}

/** @param {Job} job */
export function opened({ opens = [], stat, asker }) {
  // Every line of a statistics job ends by naming the same recipients, who are named once instead.
  const lines = stat ? opens.map((line) => line.replace(/; opened to [a-z ]+$/, "")) : opens;
  const list = h("ul", {}, lines.map((line) => h("li", {}, line)));
  const sole = asker.peer
    ? "The other organisation alone receives"
    : "Your organisation alone receives";
  const recipients = stat?.shareResult ? "Both organisations receive" : sole;
  return section(
    "What it opens",
    stat && h("p", {}, `${recipients} the results.`),
    list,
  );
}
