// One job, followed until it ends.

import { call, path, Refusal } from "../api.js";
import { h, show } from "../dom.js";
import { decisions } from "../jobs/decisions.js";
import { opened, question } from "../jobs/question.js";
import { awaitsUs, datasetOf, hasEnded, jobTable, STATES } from "../jobs/summary.js";
import { waitingJobs } from "../jobs/waiting.js";
import { badge, heading, section } from "../parts/layout.js";
import { paged } from "../parts/paging.js";
import { poll, whenChanged } from "../parts/polling.js";
import { failure, fill, messages, notice } from "../parts/states.js";
import { figure, sentence, shortId, size, when } from "../parts/wording.js";
import { results } from "../results/view.js";

/** @import {Job, Visit} from "../types.js" */

/** @param {Job} job */
function standing(job) {
  const reason = job.reason && h("p", { class: "lines" }, sentence(job.reason));
  switch (job.state) {
    case "JOB_STATE_AWAITING_APPROVAL":
      if (!job.asker.peer) {
        return notice(
          "",
          h("h2", {}, "The other organisation must approve this job"),
          h(
            "p",
            {},
            "It starts once a steward there agrees. You can leave, and find it under Jobs.",
          ),
        );
      }
      return job.warnings &&
        notice(
          "warning",
          h("h2", {}, "This could show something of one person"),
          messages(job.warnings),
        );
    case "JOB_STATE_QUEUED":
      return notice("", h("p", {}, "The job is waiting for its turn."), reason);
    case "JOB_STATE_RUNNING":
      return notice("", "The two services are computing.");
    case "JOB_STATE_SUCCEEDED":
      if (job.results) return h("p", { class: "visually-hidden" }, "The results are ready.");
      return notice(
        "good",
        job.join
          ? [
            "The join made ",
            h("a", { href: path`#/datasets/${job.join.name}` }, job.join.name),
            ".",
          ]
          : [
            "The job has run.",
            job.asker.peer && " Its results went to the other organisation alone.",
          ],
      );
    case "JOB_STATE_FAILED":
      return notice("error", h("h2", {}, "The job failed"), reason);
    case "JOB_STATE_REJECTED":
      return notice("error", h("h2", {}, "The job was rejected"), reason);
    case "JOB_STATE_CANCELLED":
      return notice("", h("h2", {}, "The job was cancelled"), reason);
  }
}

/** @param {Job} job */
function heldBy({ heldBy, stat }) {
  const policy = stat
    ? h("a", { href: path`#/datasets/${stat.dataset}/policy` }, "policy")
    : "policy";
  return heldBy && [
    h("p", {}, "It waits for you because of these rules in your ", policy, ":"),
    h("ul", {}, heldBy.map((rule) => h("li", {}, rule))),
  ];
}

/** @param {Job} job */
function timeline({ state, createTime, cost }) {
  const seconds = Number((cost?.seconds ?? 0).toPrecision(2));
  return [
    badge(...STATES[state]),
    " Asked ",
    when(createTime),
    cost && ` · took ${figure(seconds)} s and sent ${size(cost.bytes)}`,
  ];
}

/**
 * The jobs whose results could be set against this one's.
 * @param {Job} job
 * @param {string} dataset
 * @param {AbortSignal} signal
 */
function otherJobs(job, dataset, signal) {
  const place = h("div");
  const title = `Other jobs on ${dataset}`;
  const list = { route: "v1/jobs", field: "jobs", query: { dataset, pageSize: 10 }, signal };
  fill(place, signal, () =>
    paged(list, (/** @type {Job[]} */ jobs) => {
      const others = jobs.filter(({ id }) => id !== job.id);
      return others.length ? jobTable(title, others) : h("p", {}, "No other job is on record.");
    }));
  return section(
    title,
    h(
      "p",
      { class: "hint" },
      "Two results that differ by a few rows can be subtracted to show those rows.",
    ),
    place,
  );
}

/**
 * @param {HTMLElement} main
 * @param {Visit} visit
 */
export async function page(main, { params: [id], signal }) {
  const route = path`v1/jobs/${id}`;
  /** @type {Job} */
  let job = await call("GET", route, { signal });
  const [lead, actions] = [h("span"), h("div", { class: "row" })];
  const [status, trouble] = [h("div", { role: "status" }), h("div")];
  const [answer, decision] = [h("div"), h("div")];
  const progress = h("progress", { "aria-label": "Progress" });

  let decisionsMade = 0;
  /** @param {Job} now */
  const decided = (now) => {
    decisionsMade++;
    // Only GetResult gives results, so a job that has already succeeded is left to the next poll.
    // A poll may also have seen the job end before this answer came.
    if (now.state !== "JOB_STATE_SUCCEEDED" && !hasEnded(job)) update(now);
    main.querySelector("h1")?.focus();
    // The masthead reports it if the service has stopped answering.
    if (job.asker.peer) waitingJobs(signal).catch(() => {});
  };
  const redraws = [
    whenChanged(lead, () => timeline(job)),
    whenChanged(status, () => standing(job)),
    whenChanged(answer, () => job.results && results(job)),
    whenChanged(actions, () => !awaitsUs(job) && decisions(job, decided)),
    whenChanged(decision, () =>
      awaitsUs(job) && section(
        "Your decision",
        heldBy(job),
        h("div", { class: "row" }, decisions(job, decided)),
      )),
  ];
  /** @param {Job} now */
  const update = (now) => {
    job = now;
    for (const redraw of redraws) redraw([job.state, job.reason, job.warnings, job.heldBy]);
    progress.hidden = job.state !== "JOB_STATE_RUNNING";
    if (job.progress) progress.value = job.progress;
    else progress.removeAttribute("value");
  };
  update(job);

  const read = new Set(job.join ? [job.join.left, job.join.right] : [datasetOf(job)]);
  show(
    main,
    heading(`Job ${shortId(job.id)}`, lead, actions),
    trouble,
    status,
    progress,
    answer,
    h("div", { class: "pair" }, question(job), opened(job)),
    awaitsUs(job) && [...read].map((dataset) => otherJobs(job, dataset, signal)),
    decision,
  );

  const showTrouble = whenChanged(
    trouble,
    (/** @type {unknown} */ error) => error ? failure(error) : null,
  );
  poll(0.5, signal, async () => {
    if (hasEnded(job)) return false;
    const waitSeconds = job.state === "JOB_STATE_AWAITING_APPROVAL" ? 3 : 1;
    try {
      const before = decisionsMade;
      const now = await call("GET", route, { query: { waitSeconds }, signal });
      // A poll that set out before a decision may come back after it, out of date.
      if (decisionsMade === before) update(now);
      showTrouble(undefined);
    } catch (error) {
      if (!signal.aborted) showTrouble(error);
      return error instanceof Refusal && error.status !== "NOT_FOUND";
    }
  });
}
