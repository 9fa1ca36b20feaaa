// The results of a job that has succeeded.

import { h } from "../dom.js";
import { shortId } from "../parts/wording.js";
import { answersOf } from "./answers.js";
import { csv } from "./csv.js";
import { errorKey } from "./errors.js";
import { formulaSections, summarySections } from "./sections.js";

/** @typedef {import("../types.js").Job} Job */
/** @typedef {import("./sections.js").Section} Section */

const SECTIONS_AT_ONCE = 20;

/**
 * @param {Job} job
 * @param {import("./answers.js").Answers} answers
 */
function download(job, answers) {
  const href = URL.createObjectURL(new Blob([csv(answers)], { type: "text/csv;charset=utf-8" }));
  h("a", { href, download: `${job.stat?.dataset ?? "job"}-${shortId(job.id)}.csv` }).click();
  // Some browsers read the address only after the click has returned.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @param {Section} section */
function card({ title, formulas, body }) {
  return h(
    "section",
    { class: "card" },
    h("h3", { tabindex: -1 }, title),
    formulas && h("p", { class: "asked" }, formulas.map(({ formula }) => h("code", {}, formula))),
    body(),
  );
}

/**
 * The first sections, and a button for the next ones.
 * @param {Section[]} sections
 * @returns {HTMLElement[]}
 */
function cards(sections) {
  const [first, rest] = [sections.slice(0, SECTIONS_AT_ONCE), sections.slice(SECTIONS_AT_ONCE)];
  if (rest.length === 0) return first.map(card);
  const click = () => {
    const next = cards(rest);
    more.replaceWith(...next);
    next[0].querySelector("h3")?.focus();
  };
  const label = `Show more results (${rest.length} left)`;
  const more = h("p", {}, h("button", { type: "button", click }, label));
  return [...first.map(card), more];
}

/**
 * Tables, charts and a download, under a heading of the second level.
 * @param {Job} job
 * @returns {HTMLElement}
 */
export function results(job) {
  const answers = answersOf(job);
  const heading = h("h2", {}, "Results");
  if (answers.answers.length === 0) {
    const empty = h("p", {}, "This organisation has received no results of this job.");
    return h("section", { class: "results" }, heading, empty);
  }
  const epsilon = job.stat?.epsilon;
  const noise = `These results have noise, at epsilon ${epsilon}. Intervals are for 95%, and ` +
    "cover the added noise alone, not sampling error. A small count can be negative.";
  return h(
    "section",
    { class: "results" },
    h(
      "div",
      { class: "results-head" },
      heading,
      h("p", { class: "hint" }, "Figures are rounded. The download has every digit."),
      h("button", { type: "button", click: () => download(job, answers) }, "Download CSV"),
    ),
    epsilon !== undefined && h("p", { class: "notice" }, noise),
    cards(job.title ? summarySections(answers) : formulaSections(answers)),
    errorKey(answers.answers),
  );
}
