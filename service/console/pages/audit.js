// This organisation's audit log, newest first.

import { path } from "../api.js";
import { h, show } from "../dom.js";
import { filters, select } from "../parts/fields.js";
import { heading, table } from "../parts/layout.js";
import { paged } from "../parts/paging.js";
import { empty, fill } from "../parts/states.js";
import { shortId, startOf, when } from "../parts/wording.js";

/** @import {AuditEvent, Visit} from "../types.js" */

const LONGEST_DETAIL = 240;

/** @type {[string, string][]} */
const ACTIONS = [
  ["", "Any"],
  ["job.", "Jobs"],
  ["job.approve", "Approvals"],
  ["job.reject", "Rejections"],
  ["result.", "Results read"],
  ["dataset.", "Datasets"],
  ["schema.", "Schemas proposed or accepted"],
  ["upload", "Uploads and withdrawals"],
  ["join", "Joins"],
  ["policy.", "Policies"],
  ["budget.", "Budget charges"],
  ["token.", "Tokens"],
];

/** @param {AuditEvent} event */
function subject({ action, subject = "" }) {
  if (!/^(job|result)\./.test(action)) return subject;
  return h("a", { href: path`#/jobs/${subject}` }, `Job ${shortId(subject)}`);
}

/** @param {AuditEvent} event */
function detail({ detail = "" }) {
  if (detail.length <= LONGEST_DETAIL) return detail;
  return [
    `${detail.slice(0, LONGEST_DETAIL / 2)}…`,
    h("details", {}, h("summary", {}, "Whole text"), detail),
  ];
}

/** @param {AuditEvent[]} events */
function entries(events) {
  if (!events.length) {
    return empty("No entry matches", h("a", { href: "#/audit" }, "Show the whole log"));
  }
  return table("Entries", [
    ["Time", (event) => when(event.time, { exact: true }), "brief"],
    ["Actor", (event) => h("span", { class: "actor" }, event.actor)],
    ["Action", (event) => h("code", {}, event.action), "brief"],
    ["Subject", subject],
    ["Detail", detail, "wide"],
  ], events);
}

/**
 * @param {HTMLElement} main
 * @param {Visit} visit
 */
export async function page(main, { query, signal }) {
  const [action, text, since] = ["action", "text", "since"].map((name) => query.get(name) ?? "");
  const place = h("div");
  show(
    main,
    heading(
      "Audit log",
      "What has happened at this organisation. It never holds a cell or a result.",
    ),
    h(
      "div",
      { class: "card stack" },
      filters("#/audit", [
        ["action", "Action", select(ACTIONS, action)],
        ["text", "Containing", h("input", { type: "search", value: text })],
        ["since", "Since", h("input", { type: "date", value: since })],
      ]),
      place,
    ),
  );
  const wanted = { action, text, since: startOf(since), newestFirst: true, pageSize: 50 };
  const list = { route: "v1/audit", field: "events", query: wanted, signal };
  await fill(place, signal, () => paged(list, entries));
}
