// Who may use this service.

import { call, path } from "../api.js";
import { h, show } from "../dom.js";
import { confirmStep } from "../parts/dialog.js";
import { field, form, select } from "../parts/fields.js";
import { badge, heading, section, table } from "../parts/layout.js";
import { attempt, fill, notice } from "../parts/states.js";
import { when } from "../parts/wording.js";
import { ROLES } from "../roles.js";

/** @import {Token, Visit} from "../types.js" */

const DAY_SECONDS = 86_400;
/** @type {[days: string, text: string][]} */
const LIFETIMES = [["1", "1 day"], ["30", "30 days"], ["90", "90 days"], ["365", "1 year"], [
  "0",
  "Until revoked",
]];

/** @param {Token} token */
function hasExpired({ expireTime }) {
  return expireTime !== undefined && Date.parse(expireTime) <= Date.now();
}

/** @param {Token} token */
function state(token) {
  if (token.revoked) return badge("Revoked");
  return hasExpired(token) ? badge("Expired") : badge("Active", "good");
}

/** @param {Token} created */
function secretOnce({ name, token = "" }) {
  const secret = h("code", { class: "secret" }, token);
  const copied = h("span", { role: "status" });
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(token);
      show(copied, "Copied.");
    } catch {
      // Over plain HTTP a browser has no clipboard to offer.
      getSelection()?.selectAllChildren(secret);
      show(copied, "Selected. Copy it with your keyboard.");
    }
  };
  return notice(
    "good",
    h(
      "p",
      {},
      `Give this to ${name}. It is shown this once, since the service keeps only its hash.`,
    ),
    h(
      "div",
      { class: "row" },
      secret,
      h("button", { type: "button", class: "small", click: copy }, "Copy"),
      copied,
    ),
  );
}

/** @param {() => unknown} created */
function creation(created) {
  const name = h("input", { required: true, autocomplete: "off" });
  const [role, days] = [select(ROLES), select(LIFETIMES, "90")];
  const [button, outcome] = [
    h("button", { class: "primary" }, "Create token"),
    h("div", { tabindex: -1 }),
  ];
  const create = async () => {
    const body = {
      name: name.value,
      role: role.value,
      ttlSeconds: Number(days.value) * DAY_SECONDS,
    };
    show(outcome, secretOnce(await call("POST", "v1/tokens", { body })));
    name.value = "";
    outcome.focus();
    created();
  };
  return form(
    () => attempt(button, outcome, create),
    h(
      "div",
      { class: "row filters" },
      field("Name", name),
      field("Role", role),
      field("Lasts", days),
      button,
    ),
    h(
      "p",
      { class: "hint" },
      "An analyst asks questions. A steward also manages datasets and policies, and decides on the peer's jobs. ",
      "An admin also manages tokens. The audit log and the peer's stewards see the name.",
    ),
    outcome,
  );
}

/**
 * @param {HTMLElement} main
 * @param {Visit} visit
 */
export async function page(main, { service, signal }) {
  const place = h("div", { tabindex: -1 });
  /** @param {Token} token */
  const revoke = ({ id, name }) =>
    confirmStep({
      question: `Revoke the token of ${name}?`,
      content: [
        h("p", {}, "It stops working at once, and for good."),
        service.user.endsWith(`(${id})`) && notice("warning", "You are signed in with this token."),
      ],
      verb: "Revoke the token",
      work: () => call("POST", path`v1/tokens/${id}/revoke`),
      done: () => list().then(() => place.focus()),
    });
  /** @param {Token} token */
  const revocation = (token) =>
    !token.revoked && !hasExpired(token) && h("button", {
      class: "small danger",
      "aria-label": `Revoke ${token.name}`,
      click: () => revoke(token),
    }, "Revoke");
  /** @returns {Promise<void>} */
  const list = () =>
    fill(place, signal, async () => {
      /** @type {{tokens: Token[]}} */
      const { tokens = [] } = await call("GET", "v1/tokens", { signal });
      return table("Tokens", [
        ["Name", ({ name, id }) => [name, h("p", { class: "hint" }, id)], "wide"],
        ["Role", ({ role }) => ROLES.get(role), "brief"],
        ["Created", ({ createTime }) => when(createTime), "brief"],
        ["Expires", ({ expireTime }) => when(expireTime) || "Never", "brief"],
        ["State", state, "brief"],
        ["Actions", revocation, "actions"],
      ], tokens.reverse());
    });
  show(
    main,
    heading("Tokens", "Give each person a token of their own."),
    section("New token", creation(list)),
    section("All tokens", place),
  );
  await list();
}
