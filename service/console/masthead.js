// The bar above every page: where one is, who one is, what waits, and how the peer is.

import { call } from "./api.js";
import { h, show } from "./dom.js";
import { inbox, waitingJobs } from "./jobs/waiting.js";
import { badge } from "./parts/layout.js";
import { poll, whenChanged } from "./parts/polling.js";
import { notice } from "./parts/states.js";
import { sentence, tokenName } from "./parts/wording.js";
import { may, ROLES } from "./roles.js";

/** @import {Role, ServiceInfo} from "./types.js" */

const POLL_SECONDS = 5;

/** @type {[string, string, Role][]} */
const PLACES = [
  ["#/inbox", "Inbox", "ROLE_STEWARD"],
  ["#/ask", "Ask", "ROLE_ANALYST"],
  ["#/jobs", "Jobs", "ROLE_ANALYST"],
  ["#/datasets", "Datasets", "ROLE_ANALYST"],
  ["#/audit", "Audit log", "ROLE_STEWARD"],
  ["#/tokens", "Tokens", "ROLE_ADMIN"],
];

/**
 * @param {ServiceInfo} service
 * @param {AbortSignal} signal
 */
function navigation(service, signal) {
  const waiting = h("span", { "aria-live": "polite" });
  const count = whenChanged(waiting, (/** @type {number} */ jobs) =>
    jobs > 0 &&
    [
      " ",
      h("span", { class: "count" }, jobs, h("span", { class: "visually-hidden" }, " waiting")),
    ]);
  inbox.addEventListener("counted", () => count(inbox.size), { signal });
  const links = PLACES.filter(([, , role]) => may(service, role))
    .map(([href, text]) => h("a", { href }, text, href === "#/inbox" && waiting));
  const mark = () => {
    for (const link of links) {
      link.ariaCurrent = location.hash.startsWith(link.hash) ? "page" : null;
    }
  };
  globalThis.addEventListener("navigated", mark, { signal });
  return h("nav", { "aria-label": "Main" }, links);
}

/**
 * @param {ServiceInfo} service
 * @param {AbortSignal} signal
 */
function health(service, signal) {
  const [light, fault] = [h("div", { role: "status" }), h("div", { class: "outage" })];
  const showLight = whenChanged(light, (/** @type {boolean | undefined} */ up) => {
    if (up === undefined) return badge("Service unreachable", "error");
    return up ? badge("Peer connected", "good") : badge("Peer unreachable", "warning");
  });
  const showFault = whenChanged(
    fault,
    (/** @type {string} */ text) => text && notice("warning", text),
  );
  /** @param {ServiceInfo} [now] */
  const report = (now) => {
    showLight(now?.peerUp);
    if (!now) return showFault("This service does not answer, so the page may be out of date.");
    const why = now.peerFault ? ` ${sentence(`the fault is: ${now.peerFault}`)}` : "";
    showFault(now.peerUp ? "" : `Jobs and uploads need the other organisation's service.${why}`);
  };
  report(service);
  poll(POLL_SECONDS, signal, async () => {
    try {
      report(await call("GET", "v1/service", { signal }));
      if (may(service, "ROLE_STEWARD")) await waitingJobs(signal);
    } catch {
      report();
    }
  });
  return { light, fault };
}

/** @param {Event} event */
function skipToPage(event) {
  event.preventDefault();
  document.querySelector("main")?.focus();
}

/** @param {{service: ServiceInfo, signal: AbortSignal, signOut: () => void}} [session] */
export function showMasthead(session) {
  const header = /** @type {HTMLElement} */ (document.querySelector(".masthead"));
  const brand = h(
    "div",
    { class: "brand" },
    h("img", { src: "console/icon.svg", alt: "", width: 26, height: 26 }),
    h("strong", {}, "SafeStats"),
    session && h("span", {}, session.service.organisation),
  );
  if (!session) return show(header, h("div", { class: "bar" }, brand));
  const { service, signal, signOut } = session;
  const { light, fault } = health(service, signal);
  const name = tokenName(service.user);
  show(
    header,
    h("a", { class: "skip", href: "#/", click: skipToPage }, "Skip to the page"),
    h(
      "div",
      { class: "bar" },
      brand,
      h(
        "div",
        { class: "row" },
        light,
        h("span", { class: "hint", title: service.user }, `${name} · ${ROLES.get(service.role)}`),
        h("button", { type: "button", class: "small", click: signOut }, "Sign out"),
      ),
    ),
    navigation(service, signal),
    fault,
  );
}
