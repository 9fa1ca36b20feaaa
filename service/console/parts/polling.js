// Keeping part of a page up to date.

import { show } from "../dom.js";

/** @import {Child} from "../dom.js" */

/**
 * Runs a step, pauses, and repeats, until the signal aborts or the step answers `false`.
 * @param {number} seconds
 * @param {AbortSignal} signal
 * @param {() => Promise<boolean | void>} step
 */
export async function poll(seconds, signal, step) {
  while (!signal.aborted && await step() !== false) {
    await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
  }
}

/**
 * Gives a function that redraws a place only if its value has changed, so that polling neither
 * takes the focus nor makes a screen reader repeat itself.
 * @template Value
 * @param {HTMLElement} place
 * @param {(value: Value) => Child} draw
 * @returns {(value: Value) => void}
 */
export function whenChanged(place, draw) {
  /** @type {string | undefined} */
  let drawn;
  return (value) => {
    const now = JSON.stringify([value]);
    if (now === drawn) return;
    drawn = now;
    show(place, draw(value));
  };
}
