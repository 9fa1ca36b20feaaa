// One line of formula text: its label, its completions, its function's usage and its fault.

import { h, show } from "../dom.js";
import { combobox } from "./combobox.js";
import { enclosing } from "./completion.js";
import { cause, split } from "./faults.js";

/**
 * @typedef {object} Kind
 * @property {string} name Such as `Formula`.
 * @property {string} example
 * @property {boolean} [isFormula] Whether its text starts with a statistic.
 * @property {() => import("./vocabulary.js").Vocabulary} vocabulary
 */

let entries = 0;

/**
 * Marks an input as wrong and says why, or with no message, as right again.
 * @param {HTMLInputElement} input
 * @param {HTMLElement} place
 * @param {import("../dom.js").Child} [message]
 */
export function flag(input, place, message) {
  input.ariaInvalid = message ? "true" : null;
  show(place, message);
}

export class Entry {
  /**
   * @param {Kind} kind
   * @param {string} text
   * @param {HTMLElement} [button] To stand beside the input.
   */
  constructor({ name, example, isFormula = false, vocabulary }, text, button) {
    const id = `entry-${++entries}`;
    const input = h("input", {
      id,
      type: "text",
      placeholder: `For example, ${example}`,
      autocomplete: "off",
      autocapitalize: "off",
      spellcheck: "false",
      "aria-describedby": `${id}-fault ${id}-usage`,
    });
    // An input drops line ends, which would join the words around them.
    input.value = text.replace(/[\r\n]/g, " ");
    const usage = h("div", { id: `${id}-usage`, class: "hint usage" });
    for (const event of ["input", "keyup", "click"]) {
      input.addEventListener(event, () => {
        const known = enclosing(input.value, input.selectionStart ?? 0, vocabulary());
        show(usage, known && [h("code", {}, known.usage), `: ${known.meaning}`]);
      });
    }
    this.input = input;
    this.label = h("label", { for: id }, name);
    this.fault = h("div", { id: `${id}-fault`, class: "entry-fault", "aria-live": "polite" });
    const box = h("div", { class: "combobox" }, input, combobox(input, isFormula, vocabulary));
    const line = h("div", { class: "entry-line" }, box, button);
    this.element = h("div", { class: "field entry" }, this.label, line, usage, this.fault);
  }

  /** @param {import("./faults.js").Fault} [fault] */
  mark(fault) {
    if (!fault) return flag(this.input, this.fault);
    const text = this.input.value;
    const parts = fault.position ? split(text, fault.position) : undefined;
    const echo = parts &&
      h("code", { "aria-hidden": "true" }, parts[0], h("mark", {}, parts[1] || " "), parts[2]);
    flag(this.input, this.fault, [echo, h("p", {}, cause(fault, text))]);
  }
}
