// The peer's jobs that wait for a steward here.

import { whole } from "../parts/paging.js";

/** @import {Job} from "../types.js" */

/** Has the event `counted` whenever some page has fetched them. */
export const inbox = Object.assign(new EventTarget(), { size: 0 });

/**
 * The one that has waited longest is first.
 * @param {AbortSignal} signal
 * @returns {Promise<Job[]>}
 */
export async function waitingJobs(signal) {
  const query = { state: "JOB_STATE_AWAITING_APPROVAL" };
  /** @type {Job[]} */
  const all = await whole({ route: "v1/jobs", field: "jobs", query, signal });
  const jobs = all.filter((job) => job.asker.peer).reverse();
  inbox.size = jobs.length;
  inbox.dispatchEvent(new Event("counted"));
  return jobs;
}
