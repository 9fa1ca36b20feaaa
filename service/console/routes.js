// Which page each address shows, and to whom.

import { page as ask } from "./ask/page.js";
import { page as audit } from "./pages/audit.js";
import { page as budget } from "./pages/budget.js";
import { page as dataset } from "./pages/dataset.js";
import { page as datasets } from "./pages/datasets.js";
import { page as inbox } from "./pages/inbox.js";
import { page as job } from "./pages/job.js";
import { page as jobs } from "./pages/jobs.js";
import { page as newDataset } from "./pages/new-dataset.js";
import { page as policy } from "./pages/policy.js";
import { page as tokens } from "./pages/tokens.js";
import { page as widen } from "./pages/widen.js";
import { may } from "./roles.js";

/** @import {Role, ServiceInfo, Visit} from "./types.js" */
/** @typedef {(main: HTMLElement, visit: Visit) => Promise<void>} Page */

/** @type {[RegExp, Role, Page][]} */
const ROUTES = [
  [/^#\/inbox$/, "ROLE_STEWARD", inbox],
  [/^#\/ask$/, "ROLE_ANALYST", ask],
  [/^#\/jobs$/, "ROLE_ANALYST", jobs],
  [/^#\/jobs\/([\w-]+)$/, "ROLE_ANALYST", job],
  [/^#\/datasets$/, "ROLE_ANALYST", datasets],
  // No dataset's name begins with an underscore.
  [/^#\/datasets\/_new$/, "ROLE_STEWARD", newDataset],
  [/^#\/datasets\/([^/]+)$/, "ROLE_ANALYST", dataset],
  [/^#\/datasets\/([^/]+)\/policy$/, "ROLE_ANALYST", policy],
  [/^#\/datasets\/([^/]+)\/budget$/, "ROLE_ANALYST", budget],
  [/^#\/datasets\/([^/]+)\/schema$/, "ROLE_STEWARD", widen],
  [/^#\/audit$/, "ROLE_STEWARD", audit],
  [/^#\/tokens$/, "ROLE_ADMIN", tokens],
];

/** @param {string} part */
function unescaped(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/**
 * @param {string} hash
 * @returns {{page: Page, role: Role, params: string[], query: URLSearchParams} | undefined}
 */
export function match(hash) {
  const [address, ...rest] = hash.split("?");
  for (const [pattern, role, page] of ROUTES) {
    const found = pattern.exec(address);
    if (!found) continue;
    return {
      page,
      role,
      params: found.slice(1).map(unescaped),
      query: new URLSearchParams(rest.join("?")),
    };
  }
}

/**
 * @param {ServiceInfo} service
 * @returns {string}
 */
export function home(service) {
  return may(service, "ROLE_STEWARD") ? "#/inbox" : "#/ask";
}
