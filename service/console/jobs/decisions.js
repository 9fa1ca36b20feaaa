// What can be done about a job: approving, rejecting, cancelling, and asking again.

import { call, path } from "../api.js";
import { h } from "../dom.js";
import { confirmStep } from "../parts/dialog.js";
import { field } from "../parts/fields.js";
import { messages, notice } from "../parts/states.js";
import { awaitsUs, hasEnded } from "./summary.js";

/** @import {Job} from "../types.js" */
/** @typedef {(job: Job) => void} Decided */

/**
 * @param {Job} job
 * @param {Decided} done
 */
function approve(job, done) {
  confirmStep({
    question: "Approve this job?",
    content: [
      h("p", {}, "Your approval covers this job alone. What it opens cannot be taken back."),
      job.warnings && notice("warning", messages(job.warnings)),
    ],
    verb: "Approve and run",
    tone: "primary",
    work: () => call("POST", path`v1/jobs/${job.id}/approve`),
    done,
  });
}

/**
 * @param {Job} job
 * @param {Decided} done
 */
function reject(job, done) {
  const reason = h("textarea", { rows: 3 });
  confirmStep({
    question: "Reject this job?",
    content: field("Reason", reason, "The person who asked will read this."),
    verb: "Reject the job",
    work: () => call("POST", path`v1/jobs/${job.id}/reject`, { body: { reason: reason.value } }),
    done,
  });
}

/**
 * @param {Job} job
 * @param {Decided} done
 */
function cancel(job, done) {
  confirmStep({
    question: "Cancel this job?",
    content: h("p", {}, "It stops at both organisations, and can be asked again."),
    verb: "Cancel the job",
    work: () => call("POST", path`v1/jobs/${job.id}/cancel`),
    done,
  });
}

/**
 * @param {Job} job
 * @param {Decided} done
 */
export function decisions(job, done) {
  if (awaitsUs(job)) {
    return [
      h("button", { class: "primary", click: () => approve(job, done) }, "Approve"),
      h("button", { class: "danger", click: () => reject(job, done) }, "Reject"),
    ];
  }
  if (!hasEnded(job)) return h("button", { click: () => cancel(job, done) }, "Cancel");
  return job.stat && !job.asker.peer &&
    h("a", { class: "button", href: path`#/ask?job=${job.id}` }, "Ask again");
}
