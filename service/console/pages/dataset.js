// One dataset: its schema and its uploads.

import { call, path, Refusal } from "../api.js";
import { datasetHeading } from "../datasets/heading.js";
import { deletion, withdrawal } from "../datasets/removal.js";
import { schemaTable } from "../datasets/schema.js";
import { uploader } from "../datasets/upload.js";
import { h, show } from "../dom.js";
import { heading, section, table } from "../parts/layout.js";
import { empty, failure, fill } from "../parts/states.js";
import { counted, figure, shortId, when } from "../parts/wording.js";
import { may } from "../roles.js";

/** @import {Child} from "../dom.js" */
/** @import {TableColumn} from "../parts/layout.js" */
/** @import {Dataset, StoredUpload, Visit} from "../types.js" */

/** @param {StoredUpload[]} uploads */
function extent(uploads) {
  if (!uploads.length) return "This dataset is empty.";
  const rows = (/** @type {StoredUpload[]} */ some) =>
    some.reduce((sum, { rows }) => sum + Number(rows), 0);
  const yours = figure(rows(uploads.filter(({ own }) => own)));
  return `${counted(rows(uploads), "row")}, of which your organisation uploaded ${yours}.`;
}

/**
 * @param {StoredUpload[]} uploads
 * @param {(upload: StoredUpload) => Child} [action]
 */
function uploadTable(uploads, action) {
  if (!uploads.length) {
    return empty("No rows yet", "A steward of either organisation can upload a file.");
  }
  /** @type {TableColumn<StoredUpload>[]} */
  const columns = [
    ["Upload", ({ id }) => h("code", { title: id }, shortId(id)), "brief"],
    ["From", ({ own }) => own ? "This organisation" : "The other organisation"],
    ["Stored", ({ createTime }) => when(createTime), "brief"],
    ["Rows", ({ rows }) => figure(rows), "number"],
  ];
  if (action) columns.push(["Actions", action, "actions"]);
  return table("Uploads", columns, uploads);
}

/**
 * @param {HTMLElement} main
 * @param {Visit} visit
 */
export async function page(main, { service, params: [name], signal }) {
  const steward = may(service, "ROLE_STEWARD");
  /** @type {Dataset} */
  let dataset;
  try {
    dataset = await call("GET", path`v1/datasets/${name}`, { signal });
  } catch (error) {
    // A damaged dataset can still be deleted.
    if (!(error instanceof Refusal && error.status === "DATA_LOSS")) throw error;
    return show(main, heading(name), failure(error), steward && deletion(name));
  }
  const { schema, sources, rows } = dataset;
  const writable = steward && !sources;
  const lead = h(
    "span",
    {},
    counted(rows, "row"),
    sources && `, joined from ${sources.join(" and ")}`,
    ".",
  );
  const [place, outcome] = [h("div"), h("div", { tabindex: -1 })];

  /** @param {HTMLElement} [report] */
  const changed = (report) => {
    show(outcome, report);
    if (report) outcome.focus();
    return fill(place, signal, async () => {
      /** @type {{uploads?: StoredUpload[]}} */
      const { uploads = [] } = await call("GET", path`v1/datasets/${name}/uploads`, { signal });
      show(lead, extent(uploads));
      return uploadTable(uploads, writable ? withdraw : undefined);
    });
  };
  /** @type {(upload: StoredUpload) => Child} */
  const withdraw = (upload) => upload.own && withdrawal(name, upload, changed);

  show(
    main,
    datasetHeading(name, "Data", lead),
    writable && section("Add rows", uploader(name, signal, changed)),
    !sources && section("Uploads", outcome, place),
    section(
      "Schema",
      h("p", { class: "hint" }, "Both organisations see all of this."),
      schema && schemaTable(schema),
      writable &&
        h("a", { class: "button", href: path`#/datasets/${name}/schema` }, "Widen the schema"),
    ),
    steward && deletion(name),
  );
  if (!sources) await changed();
}
