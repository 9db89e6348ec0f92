// A dialog that offers the values of a reference.

import { Problem, query } from "./api.js";
import { button, el, fill } from "./dom.js";
import { anywhere } from "./drafts.js";
import { contains } from "./labels.js";
import { ANY, classesOf, labelPattern, labelWays, termOf } from "./schema.js";
import { isIri, labelled, shorten, showTerm, typedIri } from "./terms.js";
import { fromText } from "./values.js";

/** @import { Ability } from "./api.js" */

const MOST_OFFERED = 50;
const PAUSE = 200;

/** @param {Ability} ability */
function targets({ objects }) {
  return objects.filter((form) => form !== ANY).flatMap((form) => classesOf(form).slice(0, 1));
}

/**
 * Whether its values are the resources of some class, or are looked up in a shared table.
 * @param {Ability} ability
 */
export function isReference(ability) {
  return targets(ability).length > 0 || ability.roles.some((own) => own.role === "reference");
}

/**
 * @param {string} property
 * @param {Ability} ability
 * @param {string} text
 */
async function offers(property, ability, text) {
  const classes = targets(ability);
  const all = classes.length ? classes.map((own) => `{ ?v a ${termOf(own)} }`).join(" UNION ") : `?s ${property} ?v`;
  const label = `OPTIONAL { ${labelPattern(labelWays(classes.map((own) => own.subject)), "?v", "?label")} }`;
  const wanted = text ? `FILTER (${contains("?label", text)} || ${contains("?v", text)})` : "";
  const { rows } = await query(
    `SELECT DISTINCT ?v ?label { ${anywhere(`${all} ${label}`)} ${wanted} } ORDER BY ?label ?v LIMIT ${MOST_OFFERED}`,
  );
  return [...new Set(rows.map(([value = ""]) => value))];
}

/**
 * @param {string} property
 * @param {Ability} ability
 * @returns {Promise<string | undefined>} Empty for no value, and undefined if nothing was picked.
 */
export function pick(property, ability) {
  const list = el("div", { class: "offers", role: "group", "aria-label": "Values" });
  const field = el("input", { type: "search", "aria-label": "Search the values", placeholder: "Search" });
  const title = el("h2", { id: "picker-title" }, `Pick a value for ${shorten(property)}`);
  const dialog = el("dialog", { class: "card picker", "aria-labelledby": title.id });
  /** @type {string | undefined} */
  let picked;
  const choose = (/** @type {string | undefined} */ value) => () => {
    picked = value;
    dialog.close();
  };
  const offer = (/** @type {string} */ value) =>
    el("button", { type: "button", click: choose(value) }, (isIri(value) ? labelled : showTerm)(value));
  const load = async () => {
    const text = field.value.trim();
    const found = await offers(property, ability, text).catch(Problem.from);
    if (text !== field.value.trim()) return;
    const typed = ability.datatypes.length ? fromText(text, "", ability) : typedIri(text);
    const values = found instanceof Problem ? [] : [...new Set([...found, ...(typed && !found.length ? [typed] : [])])];
    const remark =
      found instanceof Problem
        ? found.message
        : values.length === MOST_OFFERED
          ? "Type to see others."
          : !values.length && "Nothing matches.";
    fill(list, values.map(offer), remark && el("p", "dim", remark)).ariaBusy = "false";
  };
  let timer = 0;
  field.addEventListener("input", () => {
    list.ariaBusy = "true";
    clearTimeout(timer);
    timer = window.setTimeout(load, PAUSE);
  });
  fill(
    dialog,
    title,
    field,
    list,
    el("div", "bar", button("No value", choose("")), el("span", "grow"), button("Cancel", choose(undefined))),
  );
  document.body.append(dialog);
  dialog.showModal();
  void load();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(picked);
    }),
  );
}
