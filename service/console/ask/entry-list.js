// Numbered entries of one kind, which can be added and removed.

import { h } from "../dom.js";
import { Entry } from "./entry.js";

export class EntryList {
  /** @type {Entry[]} */
  entries = [];
  #kind;
  #least;
  #add;

  /**
   * @param {import("./entry.js").Kind} kind
   * @param {string} adding The label of the button that adds one.
   * @param {string[]} texts
   * @param {number} least How many are always shown.
   */
  constructor(kind, adding, texts, least) {
    this.#kind = kind;
    this.#least = least;
    const click = () => {
      const entry = this.#append("");
      this.#number();
      entry.input.focus();
    };
    this.#add = h("button", { type: "button", class: "small", click }, adding);
    this.element = h("div", { class: "stack entries" }, this.#add);
    for (let at = 0; at < Math.max(texts.length, least); at++) this.#append(texts[at] ?? "");
    this.#number();
  }

  texts() {
    return this.entries.map(({ input }) => input.value);
  }

  /** @param {string} text */
  #append(text) {
    const click = () => this.#remove(entry);
    const remove = h("button", { type: "button", class: "remove", click }, "Remove", h("span"));
    /** @type {Entry} */
    const entry = new Entry(this.#kind, text, remove);
    this.entries.push(entry);
    this.#add.before(entry.element);
    return entry;
  }

  /** @param {Entry} entry */
  #remove(entry) {
    const index = this.entries.indexOf(entry);
    this.entries.splice(index, 1);
    entry.element.remove();
    this.#number();
    ((this.entries[index] ?? this.entries.at(-1))?.input ?? this.#add).focus();
    this.element.dispatchEvent(new Event("input", { bubbles: true }));
  }

  #number() {
    this.entries.forEach(({ label, element }, index) => {
      label.textContent = `${this.#kind.name} ${index + 1}`;
      const [remove] = element.getElementsByTagName("button");
      remove.hidden = this.entries.length <= this.#least;
      const which = ` ${label.textContent.toLowerCase()}`;
      remove.lastElementChild?.replaceWith(h("span", { class: "visually-hidden" }, which));
    });
  }
}
