// A new dataset, from a schema that the service proposes for a file.

import { call, path } from "../api.js";
import { columnEditor } from "../datasets/column-editor.js";
import { fileDrop, sendFile } from "../datasets/file.js";
import { readingOptions } from "../datasets/reading.js";
import { handOver } from "../datasets/upload.js";
import { h, show } from "../dom.js";
import { field, form, lineList } from "../parts/fields.js";
import { heading, section } from "../parts/layout.js";
import { attempt, failure, loading, messages, notice } from "../parts/states.js";

/** @import {ColumnEditor} from "../datasets/column-editor.js" */
/** @import {Reading} from "../datasets/reading.js" */
/** @import {Column, SchemaProposal, Visit} from "../types.js" */

/**
 * @param {HTMLInputElement} name
 * @param {ColumnEditor[]} editors
 * @param {{file: File, reading: Reading}} source
 * @param {AbortSignal} signal
 */
function creation(name, editors, source, signal) {
  const [button, outcome] = [h("button", { class: "primary" }, "Create dataset"), h("div")];
  const create = async () => {
    const columns = editors.flatMap((editor) => editor.value() ?? []);
    const body = { name: name.value.trim(), schema: { columns } };
    await call("POST", "v1/datasets", { body });
    if (signal.aborted) return;
    handOver({ name: body.name, ...source });
    location.hash = path`#/datasets/${body.name}`;
  };
  return form(
    () => attempt(button, outcome, create),
    notice(
      "warning",
      h("h3", {}, "The other organisation will see all of this"),
      h(
        "p",
        {},
        "Names, bounds and categories are public, and these follow your file. Untick a column that ",
        "should stay out, check that no category names a person, and leave room for their rows.",
      ),
    ),
    h("div", {}, editors.map(({ element }) => element)),
    h(
      "div",
      { class: "short" },
      field("Dataset's name", name, "Letters, digits, underscores, hyphens and full stops."),
    ),
    outcome,
    h(
      "div",
      { class: "row" },
      button,
      h("p", { class: "hint" }, "Next comes a dry run. No row is sent until you upload."),
    ),
  );
}

/**
 * @param {HTMLElement} main
 * @param {Visit} visit
 */
export function page(main, { signal }) {
  /** @type {File | undefined} */
  let file;
  let trial = new AbortController();
  const name = h("input", { required: true, maxlength: 64, autocomplete: "off" });
  const [keys, options] = [lineList(), readingOptions()];
  const place = h(
    "div",
    { class: "stack" },
    h("p", { class: "hint" }, "A schema is proposed once you have chosen a file."),
  );
  const drop = fileDrop((chosen) => {
    file = chosen;
    name.defaultValue = chosen.name.replace(/\..*/, "").replace(/[^\p{L}\p{N}_-]+/gu, "-");
    propose();
  });

  /**
   * A column that is proposed again as it was keeps its edits.
   * @type {Map<string, ColumnEditor>}
   */
  const editors = new Map();
  /** @param {Column} column */
  const editorOf = (column) => {
    const proposed = JSON.stringify(column);
    const editor = editors.get(proposed) ?? columnEditor(column);
    editors.set(proposed, editor);
    return editor;
  };

  async function propose() {
    if (!file) return;
    trial.abort();
    trial = new AbortController();
    const current = AbortSignal.any([signal, trial.signal]);
    const source = { file, reading: options.values() };
    show(place, loading("Reading the file…"));
    try {
      const query = { ...source.reading, keys: keys.items() };
      /** @type {SchemaProposal} */
      const { schema, notices } = await sendFile("v1/datasets/new/proposal", file, query, current);
      show(
        place,
        notices && notice("", messages(notices)),
        creation(name, schema.columns.map(editorOf), source, signal),
      );
    } catch (error) {
      if (!current.aborted) show(place, failure(error, propose));
    }
  }

  for (const element of [keys.control, options.element]) {
    element.addEventListener("change", propose);
  }
  const keysHint =
    "Only to join with another dataset: the headers of identifiers, one a line. Nobody can ask about a key.";
  show(
    main,
    heading("New dataset", "To add rows to a dataset that already exists, open it under Datasets."),
    section(
      "1. Choose a file",
      drop.element,
      h("div", { class: "short" }, field("Key columns", keys.control, keysHint)),
      options.element,
    ),
    section("2. Check the schema", place),
  );
  return Promise.resolve();
}
