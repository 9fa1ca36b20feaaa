// Signing in with a token, typed or from a link.

import { token } from "../api.js";
import { h, show } from "../dom.js";
import { field, form } from "../parts/fields.js";

/** What a header can hold. With anything else, the request would fail before it was sent. */
const SENDABLE = /^[!-~]+$/;

/**
 * Takes the token of a link such as `safestats local` prints, and removes it from the address.
 * @returns {boolean} Whether there was one.
 */
export function takeTokenFromAddress() {
  const secret = new URLSearchParams(location.hash.slice(1)).get("token");
  if (secret === null || location.hash.startsWith("#/")) return false;
  history.replaceState(null, "", "#/");
  token.forget();
  if (SENDABLE.test(secret)) token.set(secret);
  return true;
}

/**
 * @param {HTMLElement} main
 * @param {string | undefined} why What ended the last session.
 * @param {() => void} signedIn
 */
export function signIn(main, why, signedIn) {
  const secret = h("input", {
    type: "password",
    required: true,
    autocomplete: "off",
    pattern: "\\s*[!-~]+\\s*",
    title: "A token has no spaces and no accents.",
  });
  const submitted = () => {
    token.set(secret.value.trim());
    signedIn();
  };
  show(
    main,
    h(
      "div",
      { class: "card sign-in" },
      form(
        submitted,
        h("h1", {}, "Sign in"),
        h("p", {}, "Statistics over two organisations' records, which neither shows the other."),
        why && h("p", { class: "notice error", role: "alert" }, why),
        field(
          "Token",
          secret,
          "Your organisation's SafeStats admin gives you one. It is kept in this tab only.",
        ),
        h("button", { class: "primary" }, "Sign in"),
      ),
    ),
  );
  secret.focus();
}
