// The controls in which a question is written.

import { h } from "../dom.js";
import { field, select } from "../parts/fields.js";
import { section } from "../parts/layout.js";
import { isFilled } from "./draft.js";
import { EntryList } from "./entry-list.js";
import { Entry, flag } from "./entry.js";
import { cause } from "./faults.js";
import { defined } from "./vocabulary.js";

/** @import {Column, Dataset, Protocol, StatFunction} from "../types.js" */
/** @import {Draft} from "./draft.js" */

/** @type {[Protocol, string][]} */
const PROTOCOLS = [
  ["PROTOCOL_AUTO", "The cheapest that both policies permit"],
  ["PROTOCOL_SHARES", "The cheapest that keep every row shared"],
  ["PROTOCOL_PAPER", "Those of the SafeStats paper"],
];

/** @type {(control: HTMLElement, label: string) => HTMLElement} */
const choice = (control, label) => h("label", { class: "option" }, control, label);

/** @type {(text: string, id?: string) => HTMLElement} */
const hint = (text, id) => h("p", { class: "hint", id }, text);

export class Form {
  /**
   * @param {Draft} draft
   * @param {Dataset[]} datasets
   * @param {StatFunction[]} statistics
   */
  constructor(draft, datasets, statistics) {
    this.datasets = datasets;
    /** @returns {import("./vocabulary.js").Vocabulary} */
    const vocabulary = () => ({ statistics, columns: this.#columns() });
    this.dataset = select(datasets.map(({ name }) => [name, name]), draft.dataset);
    this.describes = h("input", { type: "radio", name: "mode", checked: draft.describes });
    const formula = { name: "Formula", example: "MEDIAN(age)", isFormula: true, vocabulary };
    this.formulas = new EntryList(formula, "Add a formula", draft.formulas, 1);
    this.filter = new Entry({ name: "Condition", example: "age >= 18", vocabulary }, draft.filter);
    const group = { name: "Group by", example: "BIN(age, {40, 65})", vocabulary };
    this.groups = new EntryList(group, "Add a group", draft.groupBy, 1);
    const definition = { name: "Definition", example: "stay = left - admitted", vocabulary };
    this.definitions = new EntryList(definition, "Add a definition", draft.definitions, 0);
    this.epsilon = h("input", {
      id: "ask-epsilon",
      type: "text",
      autocomplete: "off",
      value: draft.epsilon,
      "aria-describedby": "ask-epsilon-fault ask-epsilon-hint",
    });
    this.epsilonFault = h("div", {
      id: "ask-epsilon-fault",
      class: "entry-fault",
      "aria-live": "polite",
    });
    this.share = h("input", { type: "checkbox", checked: draft.shareResult });
    this.protocol = select(PROTOCOLS, draft.protocol);
  }

  /** @returns {Column[]} */
  #columns() {
    const stored = this.chosen().schema?.columns.filter(({ type }) => type !== "key") ?? [];
    return [...stored, ...defined(this.definitions.texts())];
  }

  chosen() {
    return this.datasets[this.dataset.selectedIndex];
  }

  /** @param {HTMLElement} columns What to show of the chosen dataset. */
  layout(columns) {
    return h(
      "div",
      { class: "stack" },
      h("div", { class: "card stack" }, field("Dataset", this.dataset), columns),
      this.#statistics(),
      section(
        "Rows and groups",
        hint("Leave these empty for one result over all rows."),
        this.filter.element,
        this.groups.element,
        hint("A definition names an expression, which can then stand for a column."),
        this.definitions.element,
      ),
      this.#release(),
    );
  }

  #statistics() {
    const own = h("input", { type: "radio", name: "mode", checked: !this.describes.checked });
    const keys = hint(
      "Excel's functions, with columns for ranges. The down arrow lists what fits.",
    );
    const summary = hint(
      "Counts, means, quartiles and a histogram of each column. With a group, it is a paper's first table.",
    );
    const input = () => {
      this.formulas.element.hidden = keys.hidden = this.describes.checked;
      summary.hidden = !this.describes.checked;
    };
    input();
    const modes = h(
      "div",
      { class: "row modes", role: "radiogroup", "aria-label": "What to compute", input },
      choice(own, "Write formulas"),
      choice(this.describes, "Describe every column"),
    );
    return section("Statistics", modes, keys, summary, this.formulas.element);
  }

  #release() {
    const noise = "Leave it empty for exact results. A number adds noise, and is spent from the " +
      "other organisation's budget. Half the epsilon means twice the noise.";
    return section(
      "Noise and sharing",
      h(
        "div",
        { class: "field" },
        h("label", { for: this.epsilon.id }, "Epsilon"),
        this.epsilon,
        this.epsilonFault,
        hint(noise, "ask-epsilon-hint"),
      ),
      choice(this.share, "Share the results with the other organisation"),
      h(
        "details",
        { open: this.protocol.selectedIndex > 0 },
        h("summary", {}, "Advanced"),
        field("Protocols", this.protocol, "All give the same answers."),
      ),
    );
  }

  /** @returns {Draft} */
  draft() {
    return {
      dataset: this.chosen().name,
      describes: this.describes.checked,
      formulas: this.formulas.texts(),
      filter: this.filter.input.value,
      groupBy: this.groups.texts(),
      definitions: this.definitions.texts(),
      epsilon: this.epsilon.value,
      shareResult: this.share.checked,
      protocol: /** @type {Protocol} */ (this.protocol.value),
    };
  }

  /**
   * Shows a fault in its place and clears any other. Returns its input, if it has one in the form.
   * @param {import("./faults.js").Fault} [fault]
   */
  mark(fault) {
    const fields = new Map([
      ["formulas", this.formulas.entries],
      ["filter", [this.filter]],
      ["group_by", this.groups.entries],
      ["definitions", this.definitions.entries],
    ]);
    const isHidden = fault?.field === "formulas" && this.describes.checked;
    const entries = (fault && !isHidden && fields.get(fault.field)) || [];
    const culprit = entries.filter(({ input }) => isFilled(input.value))[fault?.index ?? 0] ??
      entries[0];
    for (const entry of [...fields.values()].flat()) {
      entry.mark(entry === culprit ? fault : undefined);
    }
    const isEpsilon = fault?.field === "epsilon";
    flag(this.epsilon, this.epsilonFault, isEpsilon && cause(fault, ""));
    return isEpsilon ? this.epsilon : culprit?.input;
  }
}
