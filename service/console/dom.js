// Building elements. Text only ever becomes a text node or an attribute's value, never markup.

/** @typedef {Node | string | number | null | undefined | false} Leaf */
/** @typedef {Leaf | readonly (Leaf | readonly Leaf[])[]} Child */
/**
 * A function listens for the event of that name, `true` is an attribute without a value, and
 * `false`, `null` and `undefined` are left out.
 * @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Properties
 */

const SVG = "http://www.w3.org/2000/svg";
/** Controls other than line ends and tabs, and the marks that reorder or hide text. */
const DECEPTIVE = /[^\P{Cc}\n\t]|[\u061c\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff]/gu;

/**
 * Text with its deceptive characters spelt out, so that the peer cannot disguise a question.
 * @param {string} text
 * @returns {string}
 */
export function visible(text) {
  return text.replace(DECEPTIVE, (mark) => `\\u{${mark.charCodeAt(0).toString(16)}}`);
}

/**
 * @param {readonly Child[]} children
 * @returns {(Node | string)[]}
 */
function nodes(children) {
  return children.flat(2).flatMap((child) => {
    if (child === null || child === undefined || child === false) return [];
    return [child instanceof Node ? child : visible(String(child))];
  });
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Properties} properties
 * @param {readonly Child[]} children
 * @returns {E}
 */
function filled(element, properties, children) {
  for (const [name, value] of Object.entries(properties)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value !== null && value !== undefined) {
      element.setAttribute(name, name === "title" ? visible(String(value)) : String(value));
    }
  }
  for (const node of nodes(children)) element.append(node);
  return element;
}

/**
 * An HTML element.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Properties} [properties]
 * @param {...Child} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, properties = {}, ...children) {
  return filled(document.createElement(tag), properties, children);
}

/**
 * An SVG element.
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Properties} [properties]
 * @param {...Child} children
 * @returns {SVGElementTagNameMap[Tag]}
 */
export function svg(tag, properties = {}, ...children) {
  return filled(document.createElementNS(SVG, tag), properties, children);
}

/**
 * Replaces what an element holds.
 * @param {Element} element
 * @param {...Child} children
 * @returns {void}
 */
export function show(element, ...children) {
  element.replaceChildren();
  filled(element, {}, children);
}
