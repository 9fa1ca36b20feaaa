// Uploading a file, always after a dry run with the same options.

import { path, requestId } from "../api.js";
import { h, show } from "../dom.js";
import { checkbox, tick } from "../parts/fields.js";
import { attempt, failure, loading, messages, notice } from "../parts/states.js";
import { counted, sentence } from "../parts/wording.js";
import { fileDrop, sendFile } from "./file.js";
import { readingOptions } from "./reading.js";

/** @import {Options} from "../api.js" */
/** @import {Upload} from "../types.js" */
/** @import {Reading} from "./reading.js" */

/** @typedef {{name: string, file: File, reading: Reading}} Start */

/** @type {Start | undefined} */
let handedOver;

/**
 * Has the page of a dataset that was just created begin with the file that it was made for.
 * @param {Start} start
 */
export function handOver(start) {
  handedOver = start;
}

/** @param {Upload} upload */
function effects({ dryRun, badCells, replaced, deleted, notices = [] }) {
  const verb = dryRun ? "To be" : "Now";
  return messages([
    badCells ? `${verb} stored as missing: ${counted(badCells, "bad cell")}` : [],
    replaced ? `${verb} withdrawn: ${counted(replaced.length, "earlier upload")} of yours` : [],
    deleted ? `${verb} deleted, as joined from them: ${deleted.join(", ")}` : [],
    notices,
  ].flat());
}

function storingOptions() {
  const [replace, badCells, acceptSchema] = [checkbox(), checkbox(), checkbox()];
  const element = h(
    "div",
    { class: "grid" },
    tick("Replace your earlier uploads", replace, "They are withdrawn in the same step."),
    tick("Store bad cells as missing", badCells, "Otherwise one bad cell refuses the file."),
    tick(
      "Accept a changed schema",
      acceptSchema,
      "If it takes more than at your last upload.",
    ),
  );
  const values = () => ({
    replace: replace.checked,
    badCells: badCells.checked ? "BAD_CELLS_MISSING" : "BAD_CELLS_REFUSE",
    acceptSchema: acceptSchema.checked,
  });
  return { element, values };
}

/**
 * @param {string} name The dataset's.
 * @param {AbortSignal} signal
 * @param {() => unknown} uploaded
 */
export function uploader(name, signal, uploaded) {
  const start = handedOver?.name === name ? handedOver : undefined;
  handedOver = undefined;
  const route = path`v1/datasets/${name}/rows`;
  let file = start?.file;
  let trial = new AbortController();
  const drop = fileDrop((chosen) => {
    file = chosen;
    dryRun();
  });
  let [storing, reading] = [storingOptions(), readingOptions(start?.reading)];
  const settings = h("div", { class: "stack", change: dryRun }, storing.element, reading.element);
  const choices = h(
    "fieldset",
    { class: "stack", "aria-label": "File and options" },
    drop.element,
    settings,
  );
  const report = h("div", { class: "stack", "aria-live": "polite", tabindex: -1 });

  /**
   * @param {File} tried
   * @param {Options["query"]} options
   * @param {Upload} dryRun
   */
  function offer(tried, options, dryRun) {
    // One id for every press of this button, so that a retry cannot append the rows twice.
    const query = { ...options, requestId: requestId() };
    const rows = counted(dryRun.rows, "row");
    const outcome = h("div");
    const send = async () => {
      choices.disabled = true;
      show(outcome, loading("Uploading…"));
      /** @type {Upload} */
      const upload = await sendFile(route, tried, query).finally(() => choices.disabled = false);
      file = undefined;
      drop.display();
      // Rows to skip in this file are records in the next.
      [storing, reading] = [storingOptions(), readingOptions()];
      show(settings, storing.element, reading.element);
      show(
        report,
        notice("good", h("h3", {}, `Uploaded ${counted(upload.rows, "row")}`), effects(upload)),
      );
      report.focus();
      uploaded();
    };
    /** @type {HTMLElement} */
    const button = h(
      "button",
      { class: "primary", click: () => attempt(button, outcome, send) },
      dryRun.replaced ? `Replace with ${rows}` : `Upload ${rows}`,
    );
    const remarks = effects(dryRun);
    const verdict = h("h3", {}, `The dry run read ${rows}. Nothing is stored yet.`);
    return [notice(remarks ? "warning" : "", verdict, remarks), outcome, button];
  }

  async function dryRun() {
    const tried = file;
    if (!tried) return;
    trial.abort();
    trial = new AbortController();
    const current = AbortSignal.any([signal, trial.signal]);
    const options = { ...reading.values(), ...storing.values() };
    show(report, loading("Trying the file…"));
    try {
      /** @type {Upload} */
      const answer = await sendFile(route, tried, {
        ...options,
        dryRun: true,
        refusalInAnswer: true,
      }, current);
      const refusal = answer.refusal && notice(
        "error",
        h("h3", {}, "The file was refused. Nothing is stored."),
        h("p", { class: "lines" }, sentence(answer.refusal)),
        h(
          "p",
          { class: "hint" },
          "Options such as --recode are under “How the file is read”, and “Widen the schema” alters the dataset.",
        ),
      );
      show(report, refusal || offer(tried, options, answer));
    } catch (error) {
      if (!current.aborted) show(report, failure(error, dryRun));
    }
  }

  drop.display(file);
  dryRun();
  return [choices, report];
}
