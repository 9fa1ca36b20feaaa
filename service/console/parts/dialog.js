// Asking before a step that cannot be undone.

import { h } from "../dom.js";
import { form } from "./fields.js";
import { attempt } from "./states.js";

/** @import {Child} from "../dom.js" */

/**
 * Opens a dialog, which does the work if it is confirmed, and stays open to show a refusal. It is
 * part of the page, so leaving or signing out closes it.
 * @template Answer
 * @param {object} step
 * @param {string} step.question
 * @param {Child} step.content
 * @param {string} step.verb
 * @param {"primary" | "danger"} [step.tone]
 * @param {() => Promise<Answer>} step.work
 * @param {(answer: Answer) => unknown} step.done Runs once the dialog has closed.
 */
export function confirmStep({ question, content, verb, tone = "danger", work, done }) {
  const outcome = h("div");
  const go = h("button", { class: tone }, verb);
  const back = h("button", { type: "button", click: () => dialog.close() }, "Go back");
  const confirmed = () =>
    attempt(go, outcome, async () => {
      const answer = await work();
      const left = !page?.isConnected;
      dialog.close();
      if (!left) done(answer);
    });
  /** @type {HTMLDialogElement} */
  const dialog = h(
    "dialog",
    { "aria-labelledby": "dialog-question", close: () => dialog.remove() },
    form(
      confirmed,
      h("h2", { id: "dialog-question" }, question),
      content,
      outcome,
      h("div", { class: "row end" }, back, go),
    ),
  );
  const page = document.querySelector("main");
  page?.append(dialog);
  dialog.showModal();
}
