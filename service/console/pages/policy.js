// This organisation's rules for a dataset: a form for a steward, and a summary for an analyst.

import { call, path } from "../api.js";
import { functionRules } from "../datasets/function-rules.js";
import { datasetHeading } from "../datasets/heading.js";
import { h, show } from "../dom.js";
import { field, form, select } from "../parts/fields.js";
import { facts, section } from "../parts/layout.js";
import { attempt, messages, notice } from "../parts/states.js";
import { figure } from "../parts/wording.js";
import { may } from "../roles.js";

/** @import {Dataset, Policy, StatFunction, Visit} from "../types.js" */

/** Each rule's name, and what it does. */
const RULES = {
  allowConditions: [
    "Allowed functions may have conditions or groups",
    "Two results whose conditions differ by one person can be subtracted. With No, such jobs wait for approval.",
  ],
  allowExpressions: [
    "Allowed functions may have expressions",
    "SUM(pay * (age = 97)) rests on every row, yet can be one person's pay. Yes suits only a peer that you would trust with single values.",
  ],
  minRows: [
    "Fewest rows behind a result",
    "A result on fewer is suppressed. The larger of the two organisations' values applies. It does not apply to results with noise.",
  ],
  readOwnRows: [
    "Your service may read its own rows",
    "During a job it reassembles your uploads in its own memory, which is much faster. The answers are the same, and your rows stay hidden from the peer.",
  ],
  epsilonBudget: [
    "Budget of epsilon",
    "The most that noisy results which reach the peer may ever cost. Within it, the peer's noisy jobs need no approval. With none, they need the consent that exact jobs do.",
  ],
  maxEpsilon: [
    "Greatest epsilon of one job",
    "A job that asks for more is rejected, and no approval overrides that.",
  ],
};

/**
 * What a rule does, and the name by which the service's messages know it.
 * @param {keyof typeof RULES} key
 */
function explanation(key) {
  const name = key.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
  return [h("code", {}, name), `: ${RULES[key][1]}`];
}

/** @param {Policy} policy */
function summary(policy) {
  const names = (/** @type {string[]} */ list = []) =>
    list.includes("*") ? "Every function" : list.join(", ") || "None";
  const rules = Object.entries(RULES).map(([key, [name, meaning]]) => {
    const value = policy[/** @type {keyof typeof RULES} */ (key)];
    const text = typeof value === "boolean"
      ? (value ? "Yes" : "No")
      : value === undefined
      ? "None"
      : figure(value);
    return /** @type {[string, HTMLElement]} */ ([
      name,
      h("div", {}, text, h("p", { class: "hint" }, meaning)),
    ]);
  });
  return section(
    "Rules in force",
    facts([["The peer may run without approval", names(policy.allow)], [
      "Nobody may run",
      names(policy.deny),
    ], ...rules]),
  );
}

/**
 * The service gives the value in force, and not whether it came from the default. Starting from that
 * value means that a save changes nothing that the steward did not touch.
 * @param {boolean | undefined} inForce
 * @param {boolean} hasDefault
 */
function yesOrNo(inForce, hasDefault) {
  /** @type {[string, string][]} */
  const choices = [["true", "Yes"], ["false", "No"]];
  if (hasDefault) choices.push(["", "Follow the service's default"]);
  return select(choices, String(inForce ?? ""));
}

/**
 * @param {Policy} policy
 * @param {StatFunction[]} functions
 */
function editor(policy, functions) {
  const epsilon = { type: "number", min: 0, step: "any", placeholder: "None" };
  const controls = {
    allowConditions: yesOrNo(policy.allowConditions, false),
    allowExpressions: yesOrNo(policy.allowExpressions, true),
    minRows: h("input", {
      type: "number",
      min: 0,
      value: policy.minRows,
      placeholder: "The service's default",
    }),
    readOwnRows: yesOrNo(policy.readOwnRows, true),
    epsilonBudget: h("input", { ...epsilon, value: policy.epsilonBudget }),
    maxEpsilon: h("input", { ...epsilon, value: policy.maxEpsilon }),
  };
  const listed = functionRules(policy, functions);
  /** @param {...keyof typeof RULES} keys */
  const fields = (...keys) =>
    h(
      "div",
      { class: "pair" },
      keys.map((key) => field(RULES[key][0], controls[key], explanation(key))),
    );
  const sections = [
    section(
      "Functions",
      h(
        "p",
        { class: "hint" },
        "The peer runs an allowed function without approval. Nobody runs a denied one, your own analysts ",
        "included. Names count literally: denying MAX does not deny LARGE.",
      ),
      listed.element,
      fields("allowConditions", "allowExpressions"),
    ),
    section("Rows", fields("minRows", "readOwnRows")),
    section("Noise", fields("epsilonBudget", "maxEpsilon")),
  ];
  /** @param {HTMLInputElement | HTMLSelectElement} control */
  const setting = ({ type, value }) =>
    value === "" ? undefined : type === "number" ? Number(value) : value === "true";
  // SetPolicy replaces the whole policy, so whatever this form does not know is sent back as it came.
  const value = () => ({
    ...policy,
    ...listed.value(),
    ...Object.fromEntries(
      Object.entries(controls).map(([key, control]) => [key, setting(control)]),
    ),
  });
  return { sections, value };
}

/** @param {Policy} policy */
function warnings({ warnings }) {
  return warnings && notice("warning", messages(warnings));
}

/**
 * @param {HTMLElement} main
 * @param {Visit} visit
 */
export async function page(main, { service, params: [name], signal }) {
  const route = path`v1/datasets/${name}/policy`;
  /** @type {[Dataset, Policy]} */
  const [{ sources }, policy] = await Promise.all([
    call("GET", path`v1/datasets/${name}`, { signal }),
    call("GET", route, { signal }),
  ]);
  const [place, remarks] = [h("div"), h("div", { class: "stack", tabindex: -1 }, warnings(policy))];
  /** @param {Policy} policy */
  const edit = (policy) => {
    const { sections, value } = editor(policy, service.functions);
    const [button, outcome] = [h("button", { class: "primary" }, "Save policy"), h("div")];
    const save = async () => {
      /** @type {Policy} */
      const saved = await call("PUT", route, { body: value() });
      edit(saved);
      show(
        remarks,
        notice("good", "The policy is saved. Below are the rules now in force."),
        warnings(saved),
      );
      remarks.focus();
    };
    const hint = h(
      "p",
      { class: "hint" },
      "It also applies to waiting jobs. A Yes or No that you save stays, even if the service's default changes.",
    );
    show(
      place,
      form(
        () => attempt(button, outcome, save),
        sections,
        outcome,
        h("div", { class: "row" }, button, hint),
      ),
    );
  };
  if (may(service, "ROLE_STEWARD")) edit(policy);
  else show(place, summary(policy));
  show(
    main,
    datasetHeading(
      name,
      "Policy",
      "Your organisation's rules. The other has its own, and a job must satisfy both.",
    ),
    sources &&
      notice(
        "",
        `These include the rules for ${
          sources.join(" and ")
        }, which a policy here can only tighten.`,
      ),
    remarks,
    place,
  );
}
