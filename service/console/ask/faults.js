// Where in the form a refusal belongs.

import { sentence } from "../parts/wording.js";

/**
 * @typedef {object} Fault
 * @property {string} field Such as `formulas` or `filter`.
 * @property {number} index Among that field's texts that were sent.
 * @property {number} [position] Of the character at fault, from 1.
 * @property {string} message
 */

/**
 * @param {Pick<import("../api.js").Refusal, "message" | "violations">} refusal
 * @returns {Fault | undefined}
 */
export function faultOf({ message, violations: [violation] }) {
  const place = violation?.field.match(/^(\w+)(?:\[(\d+)\])?$/);
  if (!place) return undefined;
  const position = violation.description.match(/at position (\d+)/);
  return {
    field: place[1],
    index: Number(place[2] ?? 0),
    position: position ? Number(position[1]) : undefined,
    message,
  };
}

/**
 * The message without its copy of the text, which stands right above it.
 * @param {Pick<Fault, "message" | "position">} fault
 * @param {string} text
 */
export function cause({ message, position }, text) {
  const place = ` at position ${position}`;
  return sentence(message.replace(`${place} of ${text}`, place));
}

/**
 * The text before the fault, the word or character at fault, and the text after it.
 * @param {string} text
 * @param {number} position The service counts code points.
 */
export function split(text, position) {
  const reach = 40;
  const letters = Array.from(text);
  const [before, rest] = [letters.slice(0, position - 1), letters.slice(position - 1).join("")];
  const culprit = rest.match(/^("[^"]*"|\[(?:'.|[^'\]])*\]|[\p{L}\p{M}\p{N}_.]+|.)/su)?.[0] ?? "";
  const after = Array.from(rest.slice(culprit.length));
  return [
    (before.length > reach ? "…" : "") + before.slice(-reach).join(""),
    culprit,
    after.slice(0, reach).join("") + (after.length > reach ? "…" : ""),
  ];
}
