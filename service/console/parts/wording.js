// Numbers, times and the service's messages, as people read them.

import { h } from "../dom.js";

const TIME = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });
const EXACT_TIME = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "long" });
const NUMBER = new Intl.NumberFormat("en-GB", { maximumFractionDigits: 6 });

/** @param {number | string} [value] */
export function figure(value = 0) {
  return NUMBER.format(Number(value));
}

/**
 * @param {number | string | undefined} value
 * @param {string} noun In the singular.
 */
export function counted(value, noun) {
  return `${figure(value)} ${noun}${Number(value) === 1 ? "" : "s"}`;
}

/** @param {number | string} [bytes] */
export function size(bytes = 0) {
  const units = ["bytes", "kB", "MB", "GB", "TB"];
  const power = Math.min(Math.floor((String(bytes).length - 1) / 3), units.length - 1);
  return `${Number((Number(bytes) / 1000 ** power).toPrecision(3))} ${units[power]}`;
}

/**
 * A time in the reader's zone.
 * @param {string | undefined} time
 * @param {{exact?: boolean}} [options] Whether to give its seconds and its zone.
 */
export function when(time, { exact = false } = {}) {
  if (!time) return "";
  return h("time", { datetime: time }, (exact ? EXACT_TIME : TIME).format(new Date(time)));
}

/**
 * The start, in the reader's zone, of the day in a date field.
 * @param {string | null} day
 */
export function startOf(day) {
  const start = new Date(`${day}T00:00`);
  return Number.isNaN(start.getTime()) ? undefined : start.toISOString();
}

/**
 * A token's name, without the id that follows it.
 * @param {string} user
 */
export function tokenName(user) {
  return user.replace(/ \([0-9a-f]{16}\)$/, "");
}

/** @param {string} id */
export function shortId(id) {
  return id.slice(0, 8);
}

/**
 * A message of the service's, which has no capital and no full stop, as a sentence. Its first word
 * may be a name, so only words that are known not to be one get a capital.
 * @param {string} message
 */
export function sentence(message) {
  const opening = /^(an?|the|this|that|there|no|nothing|only|its?|each|column|skipped) /;
  const text = opening.test(message) ? message[0].toUpperCase() + message.slice(1) : message;
  return /[.?!]$/.test(text) ? text : `${text}.`;
}
