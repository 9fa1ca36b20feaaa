// Turning a draft into jobs: explained first, and then submitted.

import { call, path, Refusal, requestId } from "../api.js";
import { requestOf } from "./draft.js";

/** @import {Explanation, SubmitStatRequest, SummaryFormulas} from "../types.js" */
/** @import {Draft} from "./draft.js" */

/** @type {(field: string, message: string) => Refusal} */
const refusal = (field, message) =>
  new Refusal("INVALID_ARGUMENT", message, [{ field, description: "" }]);

/**
 * One request, or several for a summary with more formulas than a job may have.
 * @param {Draft} draft
 * @param {AbortSignal} signal
 * @returns {Promise<SubmitStatRequest[]>}
 */
async function requestsOf(draft, signal) {
  const request = requestOf(draft);
  if (Number.isNaN(request.epsilon)) {
    throw refusal("epsilon", "write a number from 0.000001 to 1000000000, such as 0.5");
  }
  if (!draft.describes) {
    if (request.formulas.length === 0) throw refusal("formulas[0]", "write a formula to run");
    return [request];
  }
  const [by, another] = request.groupBy ?? [];
  if (another) throw refusal("group_by[1]", "a summary takes one term to group by");
  const route = path`v1/datasets/${draft.dataset}/summary-formulas`;
  /** @type {SummaryFormulas} */
  const { formulas = [], formulasPerJob } = await call("GET", route, { query: { by }, signal });
  if (formulas.length === 0) {
    throw refusal("", "this dataset has no column that a formula can read");
  }
  return Array.from({ length: Math.ceil(formulas.length / formulasPerJob) }, (_, job) => ({
    ...request,
    formulas: formulas.slice(job * formulasPerJob, (job + 1) * formulasPerJob),
  }));
}

/**
 * An explanation for each job that the draft would take.
 * @param {Draft} draft
 * @param {AbortSignal} signal
 * @returns {Promise<Explanation[]>}
 */
export async function explain(draft, signal) {
  const requests = await requestsOf(draft, signal);
  return Promise.all(requests.map((body) => call("POST", "v1/explanations", { body, signal })));
}

/**
 * Returns a function that submits a draft, and gives the ids of its jobs. Submitting one again after
 * a lost answer finds the same jobs, and spends no more of a budget.
 * @param {AbortSignal} signal
 * @returns {(draft: Draft) => Promise<string[]>}
 */
export function submitter(signal) {
  /** @type {Map<string, string>} */
  const requestIds = new Map();
  return async (draft) => {
    const jobs = [];
    for (const request of await requestsOf(draft, signal)) {
      const key = JSON.stringify(request);
      if (!requestIds.has(key)) requestIds.set(key, requestId());
      const body = { ...request, requestId: requestIds.get(key) };
      jobs.push((await call("POST", "v1/jobs", { body, signal })).id);
    }
    return jobs;
  };
}
