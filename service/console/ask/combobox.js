// A list of completions under a text box, worked by keyboard or pointer.

import { h, show } from "../dom.js";
import { accept, complete } from "./completion.js";

/**
 * Makes the input a combobox, and returns its list.
 * @param {HTMLInputElement} input
 * @param {boolean} isFormula
 * @param {() => import("./vocabulary.js").Vocabulary} vocabulary
 */
export function combobox(input, isFormula, vocabulary) {
  const id = `${input.id}-suggestions`;
  const list = h("ul", {
    id,
    role: "listbox",
    "aria-label": "Suggestions",
    hidden: true,
    // The input must keep the focus.
    mousedown: (event) => event.preventDefault(),
  });
  /** @type {import("./completion.js").Completion | undefined} */
  let offered;
  let active = 0;

  function close() {
    offered = undefined;
    list.hidden = true;
    show(list);
    input.ariaExpanded = "false";
    input.removeAttribute("aria-activedescendant");
  }

  /** @param {number} index */
  function activate(index) {
    list.children[active]?.setAttribute("aria-selected", "false");
    active = (index + list.children.length) % list.children.length;
    list.children[active].setAttribute("aria-selected", "true");
    list.children[active].scrollIntoView({ block: "nearest" });
    input.setAttribute("aria-activedescendant", list.children[active].id);
  }

  /** @param {number} index */
  function take(index) {
    if (!offered) return;
    const { text, caret } = accept(input.value, offered, offered.suggestions[index].insert);
    input.value = text;
    input.setSelectionRange(caret, caret);
    input.dispatchEvent(new Event("input", { bubbles: true }));
    close();
  }

  /** @param {boolean} isAsked Whether to offer something before a name is begun, or once it is whole. */
  function offer(isAsked) {
    const found = complete(input.value, input.selectionStart ?? 0, isFormula, vocabulary());
    const isWhole = found.suggestions[0]?.insert === input.value.slice(found.start, found.end);
    if (found.suggestions.length === 0 || !(isAsked || (found.isStarted && !isWhole))) {
      return close();
    }
    offered = found;
    const options = found.suggestions.map(({ label, note }, index) =>
      h(
        "li",
        {
          id: `${id}-${index}`,
          role: "option",
          "aria-selected": "false",
          click: () => take(index),
        },
        h("code", {}, label),
        " ",
        h("span", { class: "hint" }, note),
      )
    );
    show(list, options);
    list.hidden = false;
    input.ariaExpanded = "true";
    activate(0);
  }

  /** @param {KeyboardEvent} event */
  function press(event) {
    const { key } = event;
    if (event.isComposing) return;
    if (["ArrowLeft", "ArrowRight", "Home", "End"].includes(key)) return close();
    if (key === "ArrowDown" && !offered) offer(true);
    else if (!offered) return;
    else if (key === "ArrowDown" || key === "ArrowUp") {
      activate(active + (key === "ArrowUp" ? -1 : 1));
    } else if (key === "Enter") take(active);
    else if (key === "Escape") close();
    else return;
    event.preventDefault();
  }

  input.setAttribute("role", "combobox");
  input.setAttribute("aria-autocomplete", "list");
  input.setAttribute("aria-controls", id);
  input.addEventListener("input", () => offer(false));
  input.addEventListener("keydown", press);
  input.addEventListener("blur", close);
  input.addEventListener("click", close);
  close();
  return list;
}
