// Names and text as a formula must spell them.

const BARE = /^[\p{L}_][\p{L}\p{M}\p{N}_.]*$/u;
const KEYWORD = /^(and|or|not|in|true|false)$/i;

/** @param {string} name */
export function quotedName(name) {
  return BARE.test(name) && !KEYWORD.test(name) ? name : `[${name.replace(/['[\]]/g, "'$&")}]`;
}

/** @param {string} text */
export function quotedText(text) {
  return `"${text.replaceAll('"', '""')}"`;
}
