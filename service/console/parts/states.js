// What stands in for content that is loading, absent or refused.

import { Refusal } from "../api.js";
import { h, show } from "../dom.js";
import { sentence } from "./wording.js";

/** @import {Child} from "../dom.js" */

export function loading(text = "Loading…") {
  return h("p", { class: "loading", role: "status" }, text);
}

/**
 * @param {string} title
 * @param {...Child} advice
 */
export function empty(title, ...advice) {
  return h("div", { class: "empty" }, h("strong", {}, title), h("p", {}, ...advice));
}

/**
 * @param {"" | "good" | "warning" | "error"} tone
 * @param {...Child} content
 */
export function notice(tone, ...content) {
  return h("div", { class: `notice ${tone}` }, ...content);
}

/**
 * The service's messages, or nothing if there are none.
 * @param {string[]} [messages]
 */
export function messages(messages = []) {
  if (messages.length < 2) return messages.map((text) => h("p", {}, sentence(text)))[0];
  return h("ul", {}, messages.map((text) => h("li", {}, sentence(text))));
}

/**
 * @param {unknown} error
 * @param {() => unknown} [retry]
 */
export function failure(error, retry) {
  if (!(error instanceof Refusal)) reportError(error);
  const text = error instanceof Refusal ? error.message : `the console met a fault: ${error}`;
  return h(
    "div",
    { class: "notice error", role: "alert" },
    h("p", { class: "lines" }, sentence(text)),
    retry && h("button", { type: "button", class: "small", click: retry }, "Try again"),
  );
}

/**
 * Fills a part of a page that loads, and can fail, on its own.
 * @param {HTMLElement} place
 * @param {AbortSignal} signal
 * @param {() => Promise<Child>} load
 * @returns {Promise<void>}
 */
export async function fill(place, signal, load) {
  show(place, loading());
  try {
    show(place, await load());
  } catch (error) {
    if (!signal.aborted) show(place, failure(error, () => fill(place, signal, load)));
  }
}

/**
 * Does a button's work, once at a time, and shows any refusal. The button is not disabled, which
 * would take the keyboard's focus from it.
 * @param {HTMLElement} button
 * @param {HTMLElement} outcome
 * @param {() => Promise<unknown>} work
 */
export async function attempt(button, outcome, work) {
  if (button.ariaDisabled) return;
  button.ariaDisabled = "true";
  show(outcome);
  try {
    await work();
  } catch (error) {
    if (!(error instanceof DOMException && error.name === "AbortError")) {
      show(outcome, failure(error));
    }
  } finally {
    button.ariaDisabled = null;
  }
}
