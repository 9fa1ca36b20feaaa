// What the pages of one dataset begin with.

import { path } from "../api.js";
import { h } from "../dom.js";
import { heading } from "../parts/layout.js";

/** @import {Child} from "../dom.js" */

const TABS = [["", "Data"], ["/policy", "Policy"], ["/budget", "Budget"]];

/**
 * @param {string} name
 * @param {"Data" | "Policy" | "Budget"} current
 * @param {Child} lead
 */
export function datasetHeading(name, current, lead) {
  const tabs = TABS.map(([end, text]) =>
    h(
      "a",
      { href: path`#/datasets/${name}` + end, "aria-current": text === current && "page" },
      text,
    )
  );
  return [
    heading(
      [name, current !== "Data" && h("span", { class: "visually-hidden" }, `: ${current}`)],
      lead,
      h("a", { class: "button", href: path`#/jobs?dataset=${name}` }, "Its jobs"),
      h("a", { class: "button primary", href: path`#/ask?dataset=${name}` }, "Ask a question"),
    ),
    h("nav", { class: "tabs", "aria-label": "Dataset" }, tabs),
  ];
}
