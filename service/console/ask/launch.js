// The panel that checks a question as it is typed, and runs it.

import { path, Refusal } from "../api.js";
import { h, show } from "../dom.js";
import { section } from "../parts/layout.js";
import { attempt, failure, loading } from "../parts/states.js";
import { epsilonOf, isFilled } from "./draft.js";
import { estimate } from "./estimate.js";
import { faultOf } from "./faults.js";
import { explain, submitter } from "./requests.js";

const PAUSE_MILLISECONDS = 400;

/** @param {string} text */
const hint = (text) => h("p", { class: "hint" }, text);

/**
 * Returns the panel, and a function to call whenever the form has changed.
 * @param {import("./form.js").Form} form
 * @param {AbortSignal} signal
 */
export function launcher(form, signal) {
  const place = h("div", { class: "stack estimate" });
  const status = h("p", { class: "visually-hidden", role: "status" });
  const submit = submitter(signal);
  let checking = new AbortController();

  /**
   * Marks the field that a refusal is about, if there is one, and returns its input.
   * @param {unknown} error
   */
  function mark(error) {
    const input = form.mark(error instanceof Refusal ? faultOf(error) : undefined);
    if (input) show(place, hint(`Correct the field “${input.labels?.[0].textContent}”.`));
    return input;
  }

  /** @param {AbortSignal} current Aborts once the form has changed again. */
  async function check(current) {
    if (current.aborted) return;
    const draft = form.draft();
    if (!draft.describes && !draft.formulas.some(isFilled)) {
      form.mark();
      show(place, hint("Write a formula to see what it would cost and open."));
    } else {
      if (!place.querySelector("dl")) show(place, loading("Estimating…"));
      try {
        show(place, ...estimate(await explain(draft, current), epsilonOf(draft.epsilon)));
        form.mark();
        show(status, "The estimate is ready.");
      } catch (error) {
        if (current.aborted) return;
        const isFinal = error instanceof Refusal && error.status === "INVALID_ARGUMENT";
        if (!mark(error)) show(place, failure(error, isFinal ? undefined : () => changed(0)));
      }
    }
    place.ariaBusy = null;
  }

  function changed(pause = PAUSE_MILLISECONDS) {
    checking.abort();
    checking = new AbortController();
    place.ariaBusy = "true";
    show(status);
    show(outcome);
    setTimeout(check, pause, checking.signal);
  }

  async function run() {
    try {
      const jobs = await submit(form.draft());
      location.hash = jobs.length === 1 ? path`#/jobs/${jobs[0]}` : "#/jobs";
    } catch (error) {
      const input = mark(error);
      if (!input) throw error;
      checking.abort();
      place.ariaBusy = null;
      input.focus();
    }
  }

  signal.addEventListener("abort", () => checking.abort());
  const outcome = h("div");
  const click = () => attempt(button, outcome, run);
  /** @type {HTMLElement} */
  const button = h("button", { type: "button", class: "primary", click }, "Run");
  const seen = hint("The other organisation sees the question, and may have to approve it.");
  const panel = section("Estimate", place, status, outcome, button, seen);
  panel.classList.add("launch");
  return { panel, changed };
}
