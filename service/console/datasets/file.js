// Choosing a file, and sending it.

import { call, Refusal } from "../api.js";
import { h, show } from "../dom.js";
import { size } from "../parts/wording.js";

/** @import {Options} from "../api.js" */

const PROMPT = "CSV, TSV or Excel (.xlsx). Only your own organisation's service reads it.";

/**
 * A place to drop a file on, or to open the browser's chooser from.
 * @param {(file: File) => unknown} chosen
 */
export function fileDrop(chosen) {
  const caption = h("span", { class: "hint" }, PROMPT);
  const input = h("input", { type: "file", class: "visually-hidden" });
  /** @param {File} [file] */
  const display = (file) => show(caption, file ? `${file.name}, ${size(file.size)}` : PROMPT);
  /** @param {File} [file] */
  const take = (file) => {
    if (!file || input.matches(":disabled")) return;
    display(file);
    chosen(file);
  };
  input.addEventListener("change", () => {
    take(input.files?.[0]);
    // Otherwise choosing the same file again, once it is corrected, would be no change.
    input.value = "";
  });
  /** @param {DragEvent} event */
  const dragged = (event) => {
    event.preventDefault();
    element.classList.toggle("over", event.type === "dragover");
    if (event.type === "drop") take(event.dataTransfer?.files[0]);
  };
  const element = h(
    "label",
    { class: "drop", dragover: dragged, dragleave: dragged, drop: dragged },
    input,
    h("span", {}, "Drop a file here, or ", h("u", {}, "choose one")),
    caption,
  );
  return { element, display };
}

/**
 * @param {string} route
 * @param {File} file
 * @param {Options["query"]} query
 * @param {AbortSignal} [signal]
 * @returns {Promise<any>}
 */
export async function sendFile(route, file, query, signal) {
  try {
    return await call("POST", route, { query, body: file, signal });
  } catch (error) {
    // A browser will not send a file that has changed, and reports that as a network's fault.
    await file.slice(0, 1).arrayBuffer().catch(() => {
      throw new Refusal("ABORTED", "the file has changed or cannot be read; choose it again");
    });
    throw error;
  }
}
