// The question as it stands in the form. It lasts as long as its tab.

/** @import {Job, Protocol, SubmitStatRequest} from "../types.js" */
/**
 * @typedef {object} Draft
 * @property {string} dataset
 * @property {boolean} describes Whether it asks for a summary in place of its formulas.
 * @property {string[]} formulas
 * @property {string} filter
 * @property {string[]} groupBy
 * @property {string[]} definitions
 * @property {string} epsilon
 * @property {boolean} shareResult
 * @property {Protocol} protocol
 */

const KEY = "safestats-draft";

/** @param {string} text */
export const isFilled = (text) => text.trim() !== "";

/**
 * @param {string} dataset
 * @param {Pick<Job, "stat" | "title">} [job] To start from.
 * @returns {Draft}
 */
export function draftOf(dataset, { stat, title } = {}) {
  return {
    dataset,
    describes: Boolean(title),
    formulas: title ? [] : stat?.formulas ?? [],
    filter: stat?.filter ?? "",
    groupBy: stat?.groupBy ?? [],
    definitions: stat?.definitions ?? [],
    epsilon: String(stat?.epsilon ?? ""),
    shareResult: stat?.shareResult ?? false,
    protocol: stat?.protocol ?? "PROTOCOL_AUTO",
  };
}

/**
 * @param {string} user Another who signs in at this tab does not get it.
 * @returns {Draft | undefined}
 */
export function savedDraft(user) {
  const saved = JSON.parse(sessionStorage.getItem(KEY) ?? "{}");
  return saved.user === user ? { ...draftOf(""), ...saved.draft } : undefined;
}

/**
 * @param {string} user
 * @param {Draft} draft
 */
export function saveDraft(user, draft) {
  try {
    sessionStorage.setItem(KEY, JSON.stringify({ user, draft }));
  } catch {
    // Storage is full. An older draft must not come back in this one's place.
    sessionStorage.removeItem(KEY);
  }
}

/**
 * Unset for an exact job, and NaN for text that is no epsilon, which must never run as one.
 * @param {string} text
 */
export function epsilonOf(text) {
  if (!isFilled(text)) return undefined;
  const epsilon = /^(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text.trim()) ? Number(text) : NaN;
  return epsilon >= 1e-6 && epsilon <= 1e9 ? epsilon : NaN;
}

/**
 * Texts are not trimmed, so that the position of a fault is that in the form.
 * @param {Draft} draft
 * @returns {SubmitStatRequest}
 */
export function requestOf(draft) {
  return {
    dataset: draft.dataset,
    formulas: draft.formulas.filter(isFilled),
    filter: isFilled(draft.filter) ? draft.filter : "",
    groupBy: draft.groupBy.filter(isFilled),
    definitions: draft.definitions.filter(isFilled),
    epsilon: epsilonOf(draft.epsilon),
    shareResult: draft.shareResult,
    protocol: draft.protocol,
  };
}
