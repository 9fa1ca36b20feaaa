// What could be written at the caret.

import { quotedName, quotedText } from "./quoting.js";
import { INNER_FUNCTIONS } from "./vocabulary.js";

/** @import {Vocabulary} from "./vocabulary.js" */
/** @typedef {{kind: "text" | "name" | "word" | "mark", text: string, start: number, end: number, isOpen: boolean}} Token */
/** @typedef {{name: string, label: string, note: string, insert: string}} Suggestion */
/**
 * @typedef {object} Completion
 * @property {number} start Where the text begins that a suggestion replaces.
 * @property {number} end
 * @property {string} typed
 * @property {Suggestion[]} suggestions
 */

const MOST_SUGGESTIONS = 100;
const TOKEN = /"((?:""|[^"])*)("?)|\[((?:'.?|[^'\]])*)(\]?)|([\p{L}\p{M}\p{N}_.]+)|\S/gu;

/**
 * @param {string} source
 * @returns {Token[]}
 */
function tokens(source) {
  return Array.from(source.matchAll(TOKEN), (match) => {
    const [all, text, quote, name, bracket, word] = match;
    const start = match.index;
    const place = { start, end: start + all.length, isOpen: !quote && !bracket };
    if (text !== undefined) return { kind: "text", text: text.replaceAll('""', '"'), ...place };
    if (name !== undefined) return { kind: "name", text: name.replace(/'(.?)/g, "$1"), ...place };
    return { kind: word ? "word" : "mark", text: all, ...place, isOpen: Boolean(word) };
  });
}

/**
 * Where a token ends that the caret has cut short.
 * @param {string} source
 * @param {Token} token
 */
function tokenEnd(source, { kind, start, end }) {
  const whole = tokens(source.slice(start))[0];
  if (kind === "word") return start + whole.end;
  // After a quote or bracket that was just opened, the next closing one may be another token's.
  const isClosed = !whole.isOpen &&
    (kind === "name"
      ? !source.slice(end, start + whole.end).replace(/'./g, "").includes("[")
      : !tokens(source).some((token) => token.kind === "text" && token.isOpen));
  return isClosed ? start + whole.end : end;
}

/**
 * The suggestions that are what was typed, then those that start with it, then those that have it.
 * @param {Suggestion[]} suggestions
 * @param {string} typed
 */
function ranked(suggestions, typed) {
  const wanted = typed.toLowerCase();
  /** @type {Suggestion[][]} */
  const ranks = [[], [], []];
  for (const suggestion of suggestions) {
    const name = suggestion.name.toLowerCase();
    // Numbers are words too, and must not call up every name that has their digits.
    if (name.startsWith(wanted)) ranks[name === wanted ? 0 : 1].push(suggestion);
    else if (/\D./.test(wanted) && name.includes(wanted)) ranks[2].push(suggestion);
  }
  return ranks.flat().slice(0, MOST_SUGGESTIONS);
}

/**
 * The categories of the last column that was named.
 * @param {Token[]} before
 * @param {Vocabulary} vocabulary
 * @returns {Suggestion[]}
 */
function categories(before, { columns }) {
  const byName = new Map(columns.map((column) => [column.name.toLowerCase(), column]));
  const column = before.filter(({ kind }) => kind === "word" || kind === "name")
    .map(({ text }) => byName.get(text.toLowerCase())).findLast(Boolean);
  return (column?.values ?? [])
    .map((name) => ({ name, label: name, note: "value", insert: quotedText(name) }));
}

/**
 * @param {Token["kind"]} kind Of the token at the caret.
 * @param {Token[]} before
 * @param {boolean} isFormula Whether the text must start with a statistic.
 * @param {Vocabulary} vocabulary
 * @returns {Suggestion[]}
 */
function candidates(kind, before, isFormula, vocabulary) {
  if (kind === "text") return categories(before, vocabulary);
  const columns = vocabulary.columns
    .map(({ name, type }) => ({ name, label: name, note: type, insert: quotedName(name) }));
  if (kind === "name") return columns;
  const isStart = isFormula && before.every(({ kind }) => kind === "mark");
  const functions = (isStart ? vocabulary.statistics : INNER_FUNCTIONS)
    .map(({ name, usage, meaning }) => ({ name, label: usage, note: meaning, insert: `${name}(` }));
  return isStart ? functions : [...columns, ...functions];
}

/**
 * @param {string} source
 * @param {number} caret
 * @param {boolean} isFormula
 * @param {Vocabulary} vocabulary
 * @returns {Completion & {isStarted: boolean}} `isStarted` if the caret is in a name or a text.
 */
export function complete(source, caret, isFormula, vocabulary) {
  const before = tokens(source.slice(0, caret));
  const last = before.at(-1);
  const current = last?.isOpen && last.end === caret ? before.pop() : undefined;
  const { kind = "word", text: typed = "", start = caret } = current ?? {};
  const end = current ? tokenEnd(source, current) : caret;
  const isSyntax = kind === "word" && /^([\d.]+|and|or|not|in|true|false)$/i.test(typed);
  const suggestions = ranked(candidates(kind, before, isFormula, vocabulary), typed);
  return { start, end, typed, suggestions, isStarted: current !== undefined && !isSyntax };
}

/**
 * The text with a suggestion taken, and where the caret then is.
 * @param {string} source
 * @param {Pick<Completion, "start" | "end">} completion
 * @param {string} insert
 */
export function accept(source, { start, end }, insert) {
  const after = source.slice(insert.endsWith("(") && source[end] === "(" ? end + 1 : end);
  return { text: source.slice(0, start) + insert + after, caret: start + insert.length };
}

/**
 * The innermost function whose arguments the caret is among.
 * @param {string} source
 * @param {number} caret
 * @param {Vocabulary} vocabulary
 */
export function enclosing(source, caret, { statistics }) {
  /** @type {string[]} */
  const open = [];
  tokens(source.slice(0, caret)).forEach(({ kind, text }, index, all) => {
    if (kind === "mark" && text === "(") open.push(all[index - 1]?.text.toUpperCase());
    if (kind === "mark" && text === ")") open.pop();
  });
  const functions = [...statistics, ...INNER_FUNCTIONS];
  return open.map((name) => functions.find((known) => known.name === name)).findLast(Boolean);
}
