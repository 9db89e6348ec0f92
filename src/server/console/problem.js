// A refusal or a failure, with its hint.

import { banner, el } from "./dom.js";
import { shortenAll } from "./terms.js";

/** @import { Problem } from "./api.js" */

/** @type {Record<string, string>} */
const REFUSALS = {
  syntax: "This does not parse",
  unmapped: "The mapping has no place for this",
  "read-only": "This can be read and not written",
  "invalid-value": "The column cannot hold this value",
  "missing-value": "A required value is missing",
  conflict: "This conflicts with the data",
  "side-effect": "This would change more than was asked",
  constraint: "A constraint says no",
  ambiguous: "There is more than one way to do this",
  precondition: "A precondition does not hold",
  "not-applied": "The database did not store what was asked",
  forbidden: "This is not allowed",
  limit: "This goes past a limit",
};

/** @param {Problem} problem */
export function isRefusal(problem) {
  return problem.code in REFUSALS;
}

/**
 * @param {Problem} problem
 * @param {string} consequence What it means for the data.
 * @param {HTMLElement[]} remedies
 */
export function showProblem(problem, consequence = "", remedies = []) {
  // The lines after the first quote the request, with a caret under the place.
  const [message = "", ...excerpt] = problem.message.split("\n");
  const title = REFUSALS[problem.code] ?? "The request failed";
  return [
    banner("bad", title, consequence, el("span", "badge deleted code", problem.code)),
    el(
      "div",
      "part problem",
      el("p", "message", shortenAll(message)),
      excerpt.length > 0 && el("pre", { class: "listing excerpt", tabindex: "0" }, excerpt.join("\n")),
      problem.hint && el("p", "hint", el("strong", {}, "Hint: "), shortenAll(problem.hint)),
      remedies.length > 0 && el("div", "bar", remedies),
    ),
  ];
}

/** @param {string[]} warnings */
export function showWarnings(warnings) {
  return warnings.map((warning) => el("p", "notice warning", el("strong", {}, "Warning: "), shortenAll(warning)));
}
