// What all charts share: a drawing that follows its width, axes, and rows with labels.

import { h, show, svg } from "../../dom.js";
import { fitted, label, widest, widthOf } from "./lettering.js";

/** @typedef {import("../../dom.js").Child} Child */
/** @typedef {import("./scales.js").Scale} Scale */
/** @typedef {{left: number, right: number, top: number, bottom: number}} Area */

const ROW = 30;
/** The room under an area, for its ticks and its title. */
export const FOOT = 44;

/**
 * A drawing that is made again when its width changes, so that its text keeps its size.
 * @param {string} alternative
 * @param {number} height
 * @param {(width: number) => Child[]} draw
 */
export function plot(alternative, height, draw) {
  const image = svg("svg", { role: "img", "aria-label": alternative, width: "100%", height });
  const frame = h("div", { class: "plot" }, image);
  let drawn = 0;
  new ResizeObserver(([{ contentRect: { width } }]) => {
    if (width === 0 || width === drawn) return;
    drawn = width;
    show(image, ...draw(width));
  }).observe(frame);
  return frame;
}

/**
 * @param {string} kind
 * @param {Child} content
 * @param {(string | false)[]} notes How to read it.
 */
export function figure(kind, content, notes) {
  const caption = notes.filter(Boolean).join(" ");
  return h("figure", { class: `chart ${kind}` }, content, caption && h("figcaption", {}, caption));
}

/**
 * @param {string} kind
 * @param {[number, number]} from
 * @param {[number, number]} to
 */
export function line(kind, [x1, y1], [x2, y2]) {
  return svg("line", { class: kind, x1, y1, x2, y2 });
}

/**
 * An interval with a cap at each end, level or upright.
 * @param {[number, number]} from
 * @param {[number, number]} to
 */
export function whisker([x1, y1], [x2, y2]) {
  const [before, cap] = y1 === y2 ? ["m0,-3", "v6"] : ["m-3,0", "h6"];
  const d = `M${x1},${y1}L${x2},${y2}${before}${cap}M${x1},${y1}${before}${cap}`;
  return svg("path", { class: "whisker", d });
}

/**
 * Labels under an area, thinned evenly until they have room, and a title under those.
 * @param {{x: number, label: string}[]} ticks
 * @param {string} title
 * @param {Area} area
 * @param {number} width
 */
export function foot(ticks, title, { left, right, bottom }, width) {
  const room = widest(ticks.map((tick) => tick.label)) + 10;
  let last = -Infinity;
  const marks = ticks.flatMap(({ x, label: text }) => {
    const middle = Math.min(Math.max(x, widthOf(text) / 2), width - widthOf(text) / 2);
    if (middle - last < room) return [];
    last = middle;
    return [line("axis", [x, bottom], [x, bottom + 4]), label(text, middle, bottom + 14, "middle")];
  });
  const name = label(
    fitted(title, right - left),
    (left + right) / 2,
    bottom + 34,
    "middle",
    "name",
  );
  return [...marks, name];
}

/**
 * An area under a title, whose upright axis is a scale.
 * @param {Scale} scale
 * @param {string} title
 * @param {number} width
 * @param {number} height
 */
export function upright(scale, title, width, height) {
  const left = widest(scale.ticks.map((tick) => tick.label)) + 10;
  const area = { left, right: width - 12, top: 28, bottom: height - FOOT };
  /** @param {number} value */
  const y = (value) => area.bottom - scale.share(value) * (area.bottom - area.top);
  const grid = scale.ticks.flatMap((tick) => [
    line(tick.value === 0 ? "axis" : "gridline", [left, y(tick.value)], [
      area.right,
      y(tick.value),
    ]),
    label(tick.label, left - 6, y(tick.value), "end"),
  ]);
  return { area, y, grid: [label(title, 0, 8, "start", "name"), ...grid] };
}

/**
 * A chart with a row for each label, along one level scale.
 * @param {object} chart
 * @param {string} chart.alternative
 * @param {string[]} chart.labels
 * @param {Scale} chart.scale
 * @param {string} chart.title
 * @param {number} [chart.reference] A value to rule through all rows.
 * @param {(row: number, x: (value: number) => number, y: number, area: Area) => Child} chart.marks
 */
export function rowPlot({ alternative, labels, scale, title, reference, marks }) {
  const bottom = ROW * labels.length + 8;
  return plot(alternative, bottom + FOOT, (width) => {
    const room = Math.min(widest(labels), 0.36 * width);
    const area = { left: room + 12, right: width - 14, top: 0, bottom };
    /** @param {number} value */
    const x = (value) => area.left + scale.share(value) * (area.right - area.left);
    /** @type {(kind: string, value: number) => SVGElement} */
    const rule = (kind, value) => line(kind, [x(value), 0], [x(value), bottom]);
    return [
      scale.ticks.map(({ value }) => rule("gridline", value)),
      line("axis", [area.left, bottom], [area.right, bottom]),
      reference !== undefined && rule("reference", reference),
      foot(
        scale.ticks.map((tick) => ({ x: x(tick.value), label: tick.label })),
        title,
        area,
        width,
      ),
      labels.map((text, row) => {
        const y = 4 + ROW * (row + 0.5);
        const name = label(fitted(text, room), room, y, "end", "name");
        return svg("g", {}, name, marks(row, x, y, area));
      }),
    ];
  });
}
