// The jobs that this token may see, newest first.

import { h, show } from "../dom.js";
import { jobTable, STATES } from "../jobs/summary.js";
import { filters, select } from "../parts/fields.js";
import { heading } from "../parts/layout.js";
import { paged, whole } from "../parts/paging.js";
import { empty, fill } from "../parts/states.js";
import { startOf } from "../parts/wording.js";
import { may } from "../roles.js";

/** @import {Dataset, Job, Visit} from "../types.js" */

/**
 * @param {HTMLElement} main
 * @param {Visit} visit
 */
export async function page(main, { service, query, signal }) {
  /** @type {Dataset[]} */
  const datasets = await whole({ route: "v1/datasets", field: "datasets", signal });
  const [state, dataset, since] = ["state", "dataset", "since"].map((name) =>
    query.get(name) ?? ""
  );
  const names = new Set(["", ...datasets.map(({ name }) => name), dataset]);
  /** @type {[string, string][]} */
  const states = Object.entries(STATES).map(([value, [text]]) => [value, text]);
  const place = h("div");
  show(
    main,
    heading(
      "Jobs",
      may(service, "ROLE_STEWARD") ? "What either organisation has asked." : "What you have asked.",
      h("a", { class: "button primary", href: "#/ask" }, "Ask a question"),
    ),
    h(
      "div",
      { class: "card stack" },
      filters("#/jobs", [
        ["state", "State", select([["", "Any"], ...states], state)],
        ["dataset", "Dataset", select([...names].map((name) => [name, name || "Any"]), dataset)],
        ["since", "Since", h("input", { type: "date", value: since })],
      ]),
      place,
    ),
  );
  const none = state || dataset || since
    ? empty("No job matches", h("a", { href: "#/jobs" }, "Show all jobs"))
    : empty("No jobs yet", "Questions appear here once they are asked.");
  const wanted = { state, dataset, since: startOf(since), pageSize: 50 };
  await fill(place, signal, () =>
    paged(
      { route: "v1/jobs", field: "jobs", query: wanted, signal },
      (/** @type {Job[]} */ jobs) => jobs.length ? jobTable("Jobs", jobs) : none,
    ));
}
