// Withdrawing an upload, and deleting a dataset.

import { call, path } from "../api.js";
import { h } from "../dom.js";
import { confirmStep } from "../parts/dialog.js";
import { field } from "../parts/fields.js";
import { section } from "../parts/layout.js";
import { notice } from "../parts/states.js";
import { counted, shortId } from "../parts/wording.js";

/** @import {DeleteDatasetResponse, StoredUpload} from "../types.js" */

/** @type {HTMLElement | undefined} */
let lastDeletion;

/**
 * @param {string} opening
 * @param {DeleteDatasetResponse} answer
 */
function removed(opening, { deleted, peerPending }) {
  return notice(
    "good",
    opening,
    deleted && `Deleted: ${deleted.join(", ")}. `,
    peerPending && "The other organisation will be told as soon as it can be reached.",
  );
}

/** What a deletion did, for the page that follows it to show once. */
export function takeDeletion() {
  const report = lastDeletion;
  lastDeletion = undefined;
  return report;
}

/**
 * @param {string} name
 * @param {StoredUpload} upload
 * @param {(report: HTMLElement) => unknown} withdrawn
 */
export function withdrawal(name, { id, rows }, withdrawn) {
  const click = () =>
    confirmStep({
      question: `Withdraw ${counted(rows, "row")} from ${name}?`,
      content: h(
        "p",
        {},
        "Both organisations remove them. Datasets joined from them are deleted, and unfinished jobs ",
        "that would read them fail. Results that were already opened stay.",
      ),
      verb: "Withdraw the upload",
      work: () => call("DELETE", path`v1/datasets/${name}/uploads/${id}`),
      done: (answer) => withdrawn(removed(`Withdrew ${counted(rows, "row")}. `, answer)),
    });
  const label = `Withdraw upload ${shortId(id)}`;
  return h("button", { class: "small danger", "aria-label": label, click }, "Withdraw");
}

/** @param {string} name */
export function deletion(name) {
  const effect =
    "This removes both organisations' rows, and every dataset joined from them. It cannot be undone.";
  const click = () => {
    const typed = h("input", { required: true, autocomplete: "off" });
    typed.addEventListener("input", () => {
      typed.setCustomValidity(typed.value === name ? "" : "This is not the dataset's name.");
    });
    confirmStep({
      question: `Delete ${name}?`,
      content: [h("p", {}, effect), field("Type its name to confirm", typed)],
      verb: "Delete for both",
      work: () => call("DELETE", path`v1/datasets/${name}`),
      done: (answer) => {
        lastDeletion = removed("", answer);
        location.hash = "#/datasets";
      },
    });
  };
  return section(
    "Deletion",
    h(
      "div",
      { class: "row spread" },
      h("p", {}, effect),
      h("button", { class: "danger", click }, "Delete dataset"),
    ),
  );
}
