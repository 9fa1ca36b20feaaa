// The page on which an analyst writes a question.

import { call, path } from "../api.js";
import { h, show } from "../dom.js";
import { heading } from "../parts/layout.js";
import { whole } from "../parts/paging.js";
import { empty, notice } from "../parts/states.js";
import { may } from "../roles.js";
import { columnList } from "./columns.js";
import { draftOf, savedDraft, saveDraft } from "./draft.js";
import { Form } from "./form.js";
import { launcher } from "./launch.js";

/** @import {Dataset, Job, ServiceInfo, Visit} from "../types.js" */

/**
 * The draft that the address asks for, or else the one that was left here.
 * @param {Visit} visit
 */
async function startingDraft({ service, query, signal }) {
  const [id, dataset, saved] = [query.get("job"), query.get("dataset"), savedDraft(service.user)];
  if (id) {
    /** @type {Job} */
    const job = await call("GET", path`v1/jobs/${id}`, { signal });
    return draftOf(job.stat?.dataset ?? job.join?.name ?? "", job);
  }
  return saved && (!dataset || dataset === saved.dataset) ? saved : draftOf(dataset ?? "");
}

/** @param {ServiceInfo} service */
function nothingToAsk(service) {
  const advice = may(service, "ROLE_STEWARD")
    ? h("a", { href: "#/datasets/_new" }, "Create one from a file")
    : "A steward of either organisation can create one.";
  return h("div", { class: "card" }, empty("There is no dataset to ask about", advice));
}

/**
 * @param {HTMLElement} main
 * @param {Visit} visit
 */
export async function page(main, visit) {
  const { service, signal } = visit;
  const [draft, listed] = await Promise.all([
    startingDraft(visit),
    whole({ route: "v1/datasets", field: "datasets", signal }),
  ]);
  const datasets = /** @type {Dataset[]} */ (listed).filter(({ schema }) => schema);
  const title = heading("Ask a question", "Statistics over both organisations' rows.");
  if (datasets.length === 0) return show(main, title, nothingToAsk(service));

  const form = new Form(draft, datasets, service.functions);
  const { panel, changed } = launcher(form, signal);
  const columns = h("div", {}, columnList(form.chosen()));
  const gone = draft.dataset !== "" && draft.dataset !== form.chosen().name &&
    notice("warning", `There is no usable dataset named ${draft.dataset}. Check the one below.`);
  form.dataset.addEventListener("input", () => {
    show(columns, columnList(form.chosen()));
    if (gone) gone.remove();
  });
  const input = () => {
    saveDraft(service.user, form.draft());
    changed();
  };
  // It is no `form`, in which Enter would send a half-written question and spend a budget.
  show(main, title, gone, h("div", { class: "ask", input }, form.layout(columns), panel));
  // Coming back must find the draft as it was left, and not start from the address again.
  history.replaceState(null, "", "#/ask");
  saveDraft(service.user, form.draft());
  changed(0);
}
