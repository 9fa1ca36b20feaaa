// Labelled controls, and forms that never leave the page.

import { h } from "../dom.js";

/** @import {Child} from "../dom.js" */

let made = 0;

/**
 * @param {string} text
 * @param {HTMLElement} control
 * @param {Child} hint
 */
function labelled(text, control, hint) {
  control.id = `control-${++made}`;
  const id = `hint-${made}`;
  if (hint) control.setAttribute("aria-describedby", id);
  return [h("label", { for: control.id }, text), hint ? h("p", { class: "hint", id }, hint) : null];
}

/**
 * @param {string} text
 * @param {HTMLElement} control
 * @param {Child} [hint]
 */
export function field(text, control, hint) {
  const [label, explanation] = labelled(text, control, hint);
  return h("div", { class: "field" }, label, control, explanation);
}

/**
 * A checkbox with its label beside it.
 * @param {string} text
 * @param {HTMLInputElement} box
 * @param {Child} [hint]
 */
export function tick(text, box, hint) {
  return h("div", { class: "tick" }, box, h("div", {}, labelled(text, box, hint)));
}

export function checkbox(checked = false) {
  return h("input", { type: "checkbox", checked });
}

/**
 * @param {Iterable<readonly [string, string]>} choices Each one's value and words.
 * @param {string | null} [chosen]
 */
export function select(choices, chosen) {
  const options = [...choices].map(([value, text]) =>
    h("option", { value, selected: value === chosen }, text)
  );
  return h("select", {}, options);
}

/**
 * A list to edit, one item a line.
 * @param {string[]} [initial]
 */
export function lineList(initial = []) {
  const rows = Math.min(Math.max(initial.length, 2), 6);
  const control = h("textarea", { rows, spellcheck: "false", wrap: "off" });
  control.value = initial.join("\n");
  const unedited = control.value;
  // An item may itself hold a line end, which must survive if nobody touches the list.
  const items = () =>
    control.value === unedited ? initial : control.value.split("\n").filter((line) => line.trim());
  return { control, items };
}

/**
 * @param {() => unknown} submitted
 * @param {...Child} content
 */
export function form(submitted, ...content) {
  const submit = (/** @type {Event} */ event) => {
    event.preventDefault();
    submitted();
  };
  return h("form", { class: "stack", submit }, ...content);
}

/**
 * Filters that live in the address, so that a view can be bookmarked.
 * @param {string} address
 * @param {[name: string, label: string, control: HTMLInputElement | HTMLSelectElement][]} controls
 */
export function filters(address, controls) {
  const apply = () => {
    const given = controls.map(([name, , { value }]) => [name, value]).filter(([, value]) => value);
    const hash = given.length ? `${address}?${new URLSearchParams(given)}` : address;
    if (hash === location.hash) globalThis.dispatchEvent(new HashChangeEvent("hashchange"));
    else location.hash = hash;
  };
  const fields = controls.map(([, label, control]) => field(label, control));
  return form(apply, h("div", { class: "row filters" }, fields, h("button", {}, "Filter")));
}
