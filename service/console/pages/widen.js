// Widening a dataset's schema, so that a file with further values fits.

import { call, path } from "../api.js";
import { columnEditor } from "../datasets/column-editor.js";
import { h, show } from "../dom.js";
import { form } from "../parts/fields.js";
import { heading } from "../parts/layout.js";
import { attempt, notice } from "../parts/states.js";

/** @import {Dataset, Visit} from "../types.js" */

/**
 * @param {HTMLElement} main
 * @param {Visit} visit
 */
export async function page(main, { params: [name], signal }) {
  /** @type {Dataset} */
  const { schema } = await call("GET", path`v1/datasets/${name}`, { signal });
  const editors = (schema?.columns ?? []).map((column) => columnEditor(column, { stored: true }));
  const [button, outcome] = [h("button", { class: "primary" }, "Widen for both"), h("div")];
  const back = path`#/datasets/${name}`;
  const save = async () => {
    const body = { columns: editors.map((editor) => editor.value()) };
    await call("PUT", path`v1/datasets/${name}/schema`, { body });
    if (!signal.aborted) location.hash = back;
  };
  show(
    main,
    heading(
      `Widen ${name}`,
      "Bounds can move outwards, decimals can grow, and categories can follow the present ones.",
    ),
    h(
      "div",
      { class: "card" },
      form(
        () => attempt(button, outcome, save),
        notice(
          "warning",
          "The other organisation sees the new schema, and it cannot be narrowed again.",
        ),
        h("div", {}, editors.map(({ element }) => element)),
        outcome,
        h("div", { class: "row" }, button, h("a", { class: "button", href: back }, "Go back")),
      ),
    ),
  );
}
