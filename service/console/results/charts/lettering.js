// Text in charts, which SVG neither wraps nor shortens.

import { svg, visible } from "../../dom.js";

/** @type {CanvasRenderingContext2D | null | undefined} */
let ruler;

/**
 * In pixels, at the size that the stylesheet gives a chart's text.
 * @param {string} text
 */
export function widthOf(text) {
  if (ruler === undefined) {
    ruler = document.createElement("canvas").getContext("2d");
    if (ruler) ruler.font = `12px ${getComputedStyle(document.body).fontFamily}`;
  }
  return ruler?.measureText(visible(text)).width ?? 7 * text.length;
}

/** @param {string[]} texts */
export function widest(texts) {
  return texts.reduce((most, text) => Math.max(most, widthOf(text)), 0);
}

/**
 * Shortens text to a width. The table beside a chart has all of it.
 * @param {string} text
 * @param {number} width
 */
export function fitted(text, width) {
  if (widthOf(text) <= width) return text;
  const letters = Array.from(text).slice(0, Math.ceil(width / 3));
  while (letters.length > 1 && widthOf(`${letters.join("")}…`) > width) letters.pop();
  return `${letters.join("")}…`;
}

/**
 * Text centred on `y`.
 * @param {string} text
 * @param {number} x
 * @param {number} y
 * @param {"start" | "middle" | "end"} anchor
 * @param {string} [kind]
 */
export function label(text, x, y, anchor, kind) {
  return svg("text", { x, y: y + 4, "text-anchor": anchor, class: kind }, text);
}
