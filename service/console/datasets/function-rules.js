// A policy's `allow` and `deny`, as one choice for each function.

import { h } from "../dom.js";
import { checkbox, select, tick } from "../parts/fields.js";
import { table } from "../parts/layout.js";

/** @import {Policy, StatFunction} from "../types.js" */

const EVERYTHING = "*";
const JOIN = { name: "JOIN", meaning: "a dataset joined from two others" };

/**
 * @param {Policy} policy
 * @param {StatFunction[]} functions
 */
export function functionRules({ allow = [], deny = [] }, functions) {
  const meanings = new Map([...functions, JOIN].map(({ name, meaning }) => [name, meaning]));
  // A name that the policy has, and the service does not list, must survive a save.
  const names = new Set([...deny, ...allow, ...meanings.keys()]);
  names.delete(EVERYTHING);
  const [allowAll, denyAll] = [allow, deny].map((list) => checkbox(list.includes(EVERYTHING)));
  const rules = [...names].map((name) => {
    const initial = deny.includes(name) ? "deny" : allow.includes(name) ? "allow" : "";
    const control = select([["", ""], ["allow", "Allow"], ["deny", "Deny"]], initial);
    control.ariaLabel = `Rule for ${name}`;
    return { name, control, initial };
  });
  const nameUnlisted = () => {
    const unlisted = allowAll.checked ? "Allow, as all others" : "Ask a steward";
    for (const { control } of rules) control.options[0].text = unlisted;
  };
  allowAll.addEventListener("change", nameUnlisted);
  nameUnlisted();

  /**
   * @param {string} label
   * @param {typeof rules} some
   */
  const ruleTable = (label, some) =>
    table(label, [
      ["Function", ({ name }) => h("code", {}, name), "brief"],
      ["Gives", ({ name }) => meanings.get(name), "wide"],
      ["Rule", ({ control }) => control, "brief"],
    ], some);
  const [listed, others] = [true, false].map((has) =>
    rules.filter(({ initial }) => Boolean(initial) === has)
  );
  const element = h(
    "div",
    { class: "stack" },
    h(
      "div",
      { class: "grid" },
      tick("Allow every function", allowAll, "Except those that are denied below."),
      tick("Deny every function", denyAll, "Nobody can run anything, whatever is allowed."),
    ),
    listed.length > 0 && ruleTable("Functions with a rule", listed),
    h(
      "details",
      {},
      h("summary", {}, `Functions without a rule (${others.length})`),
      ruleTable("Functions without a rule", others),
    ),
  );

  /**
   * @param {"allow" | "deny"} rule
   * @param {HTMLInputElement} all
   */
  const chosen = (rule, all) => [
    ...all.checked ? [EVERYTHING] : [],
    // A function can be in both lists, and stays so unless its rule is changed.
    ...rules.filter(({ name, control, initial }) =>
      control.value === initial ? { allow, deny }[rule].includes(name) : control.value === rule
    ).map(({ name }) => name),
  ];
  return {
    element,
    value: () => ({ allow: chosen("allow", allowAll), deny: chosen("deny", denyAll) }),
  };
}
