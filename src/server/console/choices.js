// The alternatives of an ambiguous change, to pick from.

import { button, count, el, meter, part } from "./dom.js";
import { shortenAll } from "./terms.js";

/** @import { Alternative, Choice } from "./api.js" */
/** @typedef {(choice: Choice, id: string | undefined) => void} Pick Without an id, the policy decides again. */

/**
 * @param {string} place Keeps the ids apart from those of other views.
 * @param {Choice[]} choices
 * @param {Pick} pick
 * @param {string | undefined} policy The one that was asked for, which tells what a score counts.
 */
export function showChoices(place, choices, pick, policy) {
  const groups = choices.map((choice, number) => {
    const { pattern, alternatives, winner } = choice;
    const isChosen = choice.policy === "choose";
    const why = !winner ? "Pick one." : isChosen ? "You picked this one." : `The ${choice.policy} policy picked one.`;
    return el(
      "fieldset",
      "choice",
      el("legend", {}, el("code", {}, shortenAll(pattern)), ` can go ${count(alternatives.length, "way")}. ${why}`),
      alternatives.map((own, at) => {
        const change = () => pick(choice, own.id);
        const name = `${place}-choice-${number}`;
        const radio = el("input", { type: "radio", name, id: `${name}-${at}`, checked: own.id === winner, change });
        const taken = own.triples > 0 && `; takes ${count(own.triples, "triple")}`;
        const words = el("span", "grow", el("code", {}, own.id), el("small", {}, own.changes, taken));
        return el("label", {}, radio, words, frequency(own, alternatives, policy));
      }),
      isChosen && winner && button("Undo my pick", () => pick(choice, undefined), { class: "quiet" }),
    );
  });
  return groups.length > 0 && part("Alternatives", groups);
}

/**
 * The score of a cut, or under `first` or `fewest-rows`, is no frequency, and its description says all there is.
 * @param {Alternative} own
 * @param {Alternative[]} all
 * @param {string | undefined} policy
 */
function frequency(own, all, policy) {
  if (own.changes.startsWith("delete ") || policy === "first" || policy === "fewest-rows") return null;
  const share = own.score / (all.reduce((sum, each) => sum + each.score, 0) || 1);
  const words = `${Math.round(share * 100)}% · in ${count(own.score, "row")}`;
  return el("span", "share", meter(share, `Share of ${own.id}`), el("span", {}, words));
}
