// Shows the page that the address names, to whoever has signed in.

import { call, token } from "./api.js";
import { h, show } from "./dom.js";
import { showMasthead } from "./masthead.js";
import { signIn, takeTokenFromAddress } from "./pages/sign-in.js";
import { failure, loading } from "./parts/states.js";
import { may } from "./roles.js";
import { home, match } from "./routes.js";

/** @import {ServiceInfo} from "./types.js" */

/** @type {ServiceInfo | undefined} */
let service;
let session = new AbortController();
let visit = new AbortController();

/**
 * Each page gets an element of its own, so that a late answer cannot write over the next page.
 * @returns {{main: HTMLElement, signal: AbortSignal}}
 */
function turnPage() {
  visit.abort();
  visit = new AbortController();
  const main = h("main", { tabindex: -1 }, loading());
  document.querySelector("main")?.replaceWith(main);
  return { main, signal: visit.signal };
}

/**
 * Tells a screen reader, and the tab's title, which page this is.
 * @param {HTMLElement} main
 */
function announce(main) {
  const heading = main.querySelector("h1");
  if (!heading) return;
  document.title = [heading.textContent, service?.organisation, "SafeStats"].filter(Boolean)
    .join(" · ");
  heading.tabIndex = -1;
  if (!main.contains(document.activeElement)) heading.focus({ preventScroll: true });
}

/** @param {string} [why] */
function signOut(why) {
  token.forget();
  service = undefined;
  session.abort();
  showMasthead();
  const { main } = turnPage();
  signIn(main, why, navigate);
  announce(main);
}

/**
 * @param {HTMLElement} main
 * @param {ServiceInfo} service
 * @param {AbortSignal} signal
 */
async function open(main, service, signal) {
  if (!location.hash.startsWith("#/") || location.hash === "#/") {
    history.replaceState(null, "", home(service));
  }
  globalThis.dispatchEvent(new Event("navigated"));
  const found = match(location.hash);
  if (found && may(service, found.role)) {
    return await found.page(main, { service, params: found.params, query: found.query, signal });
  }
  show(
    main,
    h("h1", {}, found ? "Your role cannot open this page" : "There is no such page"),
    h("p", {}, h("a", { href: home(service) }, "Go to your first page")),
  );
}

async function navigate() {
  if (takeTokenFromAddress()) {
    service = undefined;
    session.abort();
    showMasthead();
  }
  if (!token.get()) return signOut();
  const { main, signal } = turnPage();
  scrollTo(0, 0);
  try {
    if (!service) {
      service = /** @type {ServiceInfo} */ (await call("GET", "v1/service", { signal }));
      session = new AbortController();
      showMasthead({ service, signal: session.signal, signOut: leave });
    }
    await open(main, service, signal);
  } catch (error) {
    if (signal.aborted) return;
    show(main, h("h1", {}, "This page could not be shown"), failure(error, navigate));
  }
  if (!signal.aborted) announce(main);
}

function leave() {
  history.replaceState(null, "", "#/");
  signOut();
}

globalThis.addEventListener("hashchange", navigate);
globalThis.addEventListener("signed-out", () => {
  if (token.get()) signOut("This token is unknown, revoked or expired.");
});
navigate();
