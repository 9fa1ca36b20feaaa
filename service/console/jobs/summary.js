// A job in a line, and jobs in a table.

import { path } from "../api.js";
import { h } from "../dom.js";
import { badge, table } from "../parts/layout.js";
import { counted, shortId, tokenName, when } from "../parts/wording.js";

/** @import {Job, JobState} from "../types.js" */

const FORMULAS_IN_A_LINE = 3;
const CHARACTERS_IN_A_LINE = 160;

/** @type {Record<JobState, Parameters<typeof badge>>} */
export const STATES = {
  JOB_STATE_AWAITING_APPROVAL: ["Awaiting approval", "warning"],
  JOB_STATE_QUEUED: ["Queued", "active"],
  JOB_STATE_RUNNING: ["Running", "active"],
  JOB_STATE_SUCCEEDED: ["Succeeded", "good"],
  JOB_STATE_FAILED: ["Failed", "error"],
  JOB_STATE_REJECTED: ["Rejected", "error"],
  JOB_STATE_CANCELLED: ["Cancelled", ""],
};

/** @param {Job} job */
export function hasEnded({ state }) {
  return !["JOB_STATE_AWAITING_APPROVAL", "JOB_STATE_QUEUED", "JOB_STATE_RUNNING"].includes(state);
}

/** @param {Job} job */
export function awaitsUs(job) {
  return job.state === "JOB_STATE_AWAITING_APPROVAL" && Boolean(job.asker.peer);
}

/** @param {string} text */
function clipped(text) {
  return text.length > CHARACTERS_IN_A_LINE ? `${text.slice(0, CHARACTERS_IN_A_LINE)}…` : text;
}

/** @param {Job} job */
function headline({ title, stat, join }) {
  if (title) return title;
  if (!stat) return join ? `join ${join.left} with ${join.right}` : "unreadable job";
  const others = stat.formulas.length - FORMULAS_IN_A_LINE;
  const first = clipped(stat.formulas.slice(0, FORMULAS_IN_A_LINE).join(", "));
  return others > 0 ? `${first} and ${others} more` : first;
}

/**
 * A link to a job, with what tells it from others of the same formulas.
 * @param {Job} job
 */
export function jobLink(job) {
  const { filter, groupBy, definitions, epsilon } = job.stat ?? {};
  const terms = [
    `Job ${shortId(job.id)}`,
    filter && `where ${clipped(filter)}`,
    groupBy && `by ${clipped(groupBy.join(", "))}`,
    definitions && counted(definitions.length, "definition"),
    epsilon && `with noise, epsilon ${epsilon}`,
  ].filter(Boolean);
  return [
    h("a", { href: path`#/jobs/${job.id}` }, headline(job)),
    h("p", { class: "hint" }, terms.join(" · ")),
  ];
}

/** @param {Job} job */
export function datasetOf({ stat, join }) {
  return stat?.dataset ?? join?.name ?? "";
}

/**
 * The peer chooses the names that it sends, so its jobs are marked apart from them.
 * @param {Job} job
 */
export function asker({ asker }) {
  const organisation = asker.peer ? `Peer: ${asker.organisation}` : "This organisation";
  return [
    h("span", { title: asker.user }, tokenName(asker.user)),
    h("p", { class: "hint" }, organisation),
  ];
}

/**
 * @param {string} label
 * @param {Job[]} jobs
 */
export function jobTable(label, jobs) {
  return table(label, [
    ["Question", jobLink, "wide"],
    ["Dataset", datasetOf],
    ["Asked by", asker],
    ["Asked", (job) => when(job.createTime), "brief"],
    ["State", (job) => badge(...STATES[job.state]), "brief"],
  ], jobs);
}
