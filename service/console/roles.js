// The roles, each of which may do all that the one before it may.

/** @import {Role, ServiceInfo} from "./types.js" */

/** @type {Map<Role, string>} */
export const ROLES = new Map([
  ["ROLE_ANALYST", "Analyst"],
  ["ROLE_STEWARD", "Steward"],
  ["ROLE_ADMIN", "Admin"],
]);

/**
 * Whether the person who has signed in has at least this role. The service checks again.
 * @param {ServiceInfo} service
 * @param {Role} role
 * @returns {boolean}
 */
export function may(service, role) {
  const order = [...ROLES.keys()];
  return order.indexOf(service.role) >= order.indexOf(role);
}
