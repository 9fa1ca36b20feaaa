// Calls to this service's REST API, with the token of whoever has signed in.

const TOKEN = "safestats-token";

/** @typedef {{field: string, description: string}} Violation */
/**
 * @typedef {object} Options
 * @property {Record<string, string | number | boolean | string[] | undefined>} [query] Empty values are left out.
 * @property {object | Blob} [body] JSON, or a file.
 * @property {AbortSignal} [signal]
 */

/** An answer other than success. `status` names the gRPC code, and is UNAVAILABLE if none came. */
export class Refusal extends Error {
  /**
   * @param {string} status
   * @param {string} message
   * @param {Violation[]} [violations]
   */
  constructor(status, message, violations = []) {
    super(message);
    this.status = status;
    this.violations = violations;
  }
}

/** The token lasts as long as its tab, and no other tab or site can read it. */
export const token = {
  /** @returns {string} */
  get: () => sessionStorage.getItem(TOKEN) ?? "",
  /** @param {string} secret */
  set: (secret) => sessionStorage.setItem(TOKEN, secret),
  /** Also forgets whatever a page has kept for this person, such as a draft. */
  forget: () => sessionStorage.clear(),
};

/**
 * A tag for a path, which escapes what is put into it.
 * @param {TemplateStringsArray} parts
 * @param {...string} values
 * @returns {string}
 */
export function path(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/**
 * An id that makes a request safe to repeat.
 * @returns {string}
 */
export function requestId() {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/**
 * Calls a route, such as `v1/jobs`. If the token no longer works, the window gets the event
 * `signed-out`.
 * @param {"GET" | "POST" | "PUT" | "DELETE"} method
 * @param {string} route Relative, so that the console also works under a proxy's prefix.
 * @param {Options} [options]
 * @returns {Promise<any>}
 */
export async function call(method, route, { query = {}, body, signal } = {}) {
  const url = new URL(route, document.baseURI);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values].flat()) {
      if (value !== undefined && value !== "") url.searchParams.append(name, String(value));
    }
  }
  const request = {
    method,
    signal,
    headers: { authorization: `Bearer ${token.get()}` },
    body: body instanceof Blob || body === undefined ? body : JSON.stringify(body),
  };
  let answer;
  try {
    const response = await fetch(url, { ...request, cache: "no-store" });
    answer = await response.json();
    if (response.ok) return answer;
  } catch {
    signal?.throwIfAborted();
  }
  if (!answer?.error) throw new Refusal("UNAVAILABLE", "the service does not answer");
  /** @type {{status: string, message: string, details?: {fieldViolations?: Violation[]}[]}} */
  const { status, message, details = [] } = answer.error;
  if (status === "UNAUTHENTICATED") globalThis.dispatchEvent(new Event("signed-out"));
  throw new Refusal(status, message, details.flatMap((detail) => detail.fieldViolations ?? []));
}
