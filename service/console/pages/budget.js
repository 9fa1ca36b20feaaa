// What has been released under a dataset's name.

import { call, path } from "../api.js";
import { datasetHeading } from "../datasets/heading.js";
import { h, show } from "../dom.js";
import { section } from "../parts/layout.js";
import { notice } from "../parts/states.js";
import { counted, figure } from "../parts/wording.js";

/** @import {Budget, Visit} from "../types.js" */

/** @param {[name: string, value: string, meaning: string][]} entries */
function figures(entries) {
  const tiles = entries.map(([name, value, meaning]) =>
    h(
      "div",
      {},
      h("dt", {}, name),
      h("dd", { class: "amount" }, value),
      h("dd", { class: "hint" }, meaning),
    )
  );
  return h("dl", { class: "grid" }, tiles);
}

/**
 * @param {HTMLElement} main
 * @param {Visit} visit
 */
export async function page(main, { params: [name], signal }) {
  /** @type {Budget} */
  const ledger = await call("GET", path`v1/datasets/${name}/budget`, { signal });
  const { budget, spent, left, exactJobs, spentAtPeer } = ledger;
  show(
    main,
    datasetHeading(
      name,
      "Budget",
      "Each job with noise costs some epsilon. The less is spent, the less can be learnt of one row.",
    ),
    section(
      "Released to the other organisation",
      figures([
        [
          "Budget",
          budget === undefined ? "None" : figure(budget),
          "Set in the policy, for all time.",
        ],
        ["Spent", figure(spent), "By noisy jobs whose results reached them."],
        [
          "Left",
          left === undefined ? "No limit" : figure(left),
          "A join is bound by its sources' budgets too.",
        ],
      ]),
      budget ? h("progress", { max: budget, value: spent, "aria-label": "Budget spent" }) : null,
      Number(exactJobs) > 0
        ? notice(
          "warning",
          `They have also had the results of ${
            counted(exactJobs, "exact job")
          }, which no budget covers.`,
        )
        : h("p", {}, "No exact result has reached them."),
    ),
    section(
      "Received by your organisation",
      figures([[
        "Spent of their budget",
        figure(spentAtPeer),
        "What they charged for your noisy results.",
      ]]),
    ),
  );
}
