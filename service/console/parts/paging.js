// The API's lists, which come a page at a time.

import { call } from "../api.js";
import { h, show } from "../dom.js";
import { attempt } from "./states.js";

/** @import {Options} from "../api.js" */
/** @import {Child} from "../dom.js" */
/** @typedef {{route: string, field: string, query?: Options["query"], signal?: AbortSignal}} List */

/**
 * The next items. A page can be empty although more follow, so this passes over such pages.
 * @param {List} list
 * @param {string} [pageToken]
 * @returns {Promise<{items: any[], next?: string}>}
 */
async function nextItems(list, pageToken) {
  const { route, field, query, signal } = list;
  const answer = await call("GET", route, { query: { ...query, pageToken }, signal });
  const [items, next] = [answer[field] ?? [], answer.nextPageToken];
  return items.length || !next ? { items, next } : nextItems(list, next);
}

/**
 * @param {List} list
 * @returns {Promise<any[]>}
 */
export async function whole(list) {
  let { items, next } = await nextItems(list);
  while (next) {
    const page = await nextItems(list, next);
    [items, next] = [items.concat(page.items), page.next];
  }
  return items;
}

/**
 * A list's first page, with a button that adds the next.
 * @param {List} list
 * @param {(items: any[]) => Child} draw
 */
export async function paged(list, draw) {
  let { items, next } = await nextItems(list);
  const [place, outcome] = [h("div", {}, draw(items)), h("div")];
  const extend = async () => {
    const shown = place.querySelectorAll("tbody tr").length;
    const page = await nextItems(list, next);
    [items, next] = [items.concat(page.items), page.next];
    show(place, draw(items));
    more.hidden = !next;
    const rows = /** @type {NodeListOf<HTMLElement>} */ (place.querySelectorAll("tbody tr"));
    const first = rows[shown] ?? rows[shown - 1];
    first?.setAttribute("tabindex", "-1");
    first?.focus();
  };
  /** @type {HTMLElement} */
  const more = h(
    "button",
    { type: "button", hidden: !next, click: () => attempt(more, outcome, extend) },
    "Show older",
  );
  return h("div", { class: "stack" }, place, outcome, more);
}
