// All datasets.

import { path } from "../api.js";
import { takeDeletion } from "../datasets/removal.js";
import { h, show } from "../dom.js";
import { heading, table } from "../parts/layout.js";
import { whole } from "../parts/paging.js";
import { empty } from "../parts/states.js";
import { figure, sentence, when } from "../parts/wording.js";
import { may } from "../roles.js";

/** @import {Dataset, Visit} from "../types.js" */

/** @param {Dataset} dataset */
function named({ name, sources, fault }) {
  const remark = fault ? sentence(fault) : sources && `Joined from ${sources.join(" and ")}`;
  return [
    h("a", { href: path`#/datasets/${name}` }, name),
    remark && h("p", { class: "hint" }, remark),
  ];
}

/**
 * @param {HTMLElement} main
 * @param {Visit} visit
 */
export async function page(main, { service, signal }) {
  /** @type {Dataset[]} */
  const datasets = await whole({ route: "v1/datasets", field: "datasets", signal });
  const steward = may(service, "ROLE_STEWARD");
  const advice = steward
    ? "Start one from a CSV file or a workbook."
    : "A steward of either organisation can create one.";
  show(
    main,
    heading(
      "Datasets",
      "Tables that both organisations can add to, and of which each holds one secret share.",
      steward && h("a", { class: "button primary", href: "#/datasets/_new" }, "New dataset"),
    ),
    takeDeletion(),
    h(
      "div",
      { class: "card" },
      datasets.length === 0 ? empty("No datasets yet", advice) : table("Datasets", [
        ["Name", named, "wide"],
        ["Columns", ({ schema }) => schema?.columns.length, "number"],
        ["Rows", ({ rows }) => figure(rows), "number"],
        ["Your rows", ({ ownRows, sources }) => sources ? "–" : figure(ownRows), "number"],
        ["Created", ({ createTime }) => when(createTime), "number"],
      ], datasets),
    ),
  );
}
