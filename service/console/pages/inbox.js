// A steward's first page: the peer's jobs that wait for a decision.

import { path } from "../api.js";
import { h, show } from "../dom.js";
import { asker, datasetOf, jobLink } from "../jobs/summary.js";
import { waitingJobs } from "../jobs/waiting.js";
import { heading, table } from "../parts/layout.js";
import { poll, whenChanged } from "../parts/polling.js";
import { empty } from "../parts/states.js";
import { shortId, when } from "../parts/wording.js";

/** @import {Job, Visit} from "../types.js" */

const POLL_SECONDS = 3;

/** @param {Job} job */
function review({ id }) {
  const link = { class: "button small", href: path`#/jobs/${id}` };
  return h("a", { ...link, "aria-label": `Review job ${shortId(id)}` }, "Review");
}

/** @param {Job[]} jobs */
function waiting(jobs) {
  if (!jobs.length) {
    return empty(
      "Nothing is waiting",
      "When the other organisation asks something that your policy does not allow outright, it appears here.",
    );
  }
  return table("Waiting jobs", [
    ["Question", jobLink, "wide"],
    ["Dataset", datasetOf],
    ["Asked by", asker],
    ["Waiting since", (job) => when(job.createTime), "brief"],
    ["Actions", review, "actions"],
  ], jobs);
}

/**
 * @param {HTMLElement} main
 * @param {Visit} visit
 */
export async function page(main, { signal }) {
  const place = h("div", { class: "card" });
  const update = whenChanged(place, waiting);
  update(await waitingJobs(signal));
  show(main, heading("Inbox", "The other organisation's jobs that need your approval."), place);
  // The masthead reports it if the service stops answering.
  poll(POLL_SECONDS, signal, () => waitingJobs(signal).then(update, () => {}));
}
