// What the mapping says of classes and properties, in the shapes that the views ask for.

import { groupBy } from "./dom.js";
import { localName, XSD } from "./terms.js";

/** @import { Ability, Survey } from "./api.js" */

/** The form of subjects that can be any IRI. */
export const ANY = "{…}";

const RDFS_LABEL = "<http://www.w3.org/2000/01/rdf-schema#label>";
/** Where a column gives the property, these are the ones to try. */
const USUAL_LABELS = [
  RDFS_LABEL,
  "<http://www.w3.org/2004/02/skos/core#prefLabel>",
  "<http://schema.org/name>",
  "<http://xmlns.com/foaf/0.1/name>",
  "<http://purl.org/dc/terms/title>",
];
/** The best first. A person's name comes before a title, which may be that of a job. */
const LABEL_NAMES = [
  [/^(pref_?)?label$/i],
  [/^(full_?|display_?)?name$/i],
  [/^(first|given)_?name$/i, /^(last|family|sur)_?name$/i],
  [/^title$/i],
  [/(name|title|label)$/i],
];

/** @type {Survey} */
export let survey;
/** @type {Map<string, Ability[]>} */
let bySubject = new Map();

/** @param {Survey} known */
export function useSurvey(known) {
  survey = known;
  bySubject = groupBy(known.abilities, (own) => own.subject);
}

/** @param {Ability} ability */
export function termOf({ name }) {
  return `<${name}>`;
}

/**
 * Whether a column gives its name, so that it stands for many.
 * @param {Ability} ability
 */
export function isOpen({ name }) {
  return name.includes("{");
}

/**
 * @param {string} form
 * @param {string} term
 */
export function fits(form, term) {
  return form.includes("{") ? term.startsWith(`<${form.split("{")[0]}`) : term === `<${form}>`;
}

export function forms() {
  return [...bySubject.keys()];
}

/** @param {string} form */
export function abilitiesOf(form) {
  return bySubject.get(form) ?? [];
}

/**
 * The widest first.
 * @param {string} form
 */
export function classesOf(form) {
  const classes = abilitiesOf(form).filter((own) => own.is_class && !isOpen(own));
  return classes.sort((a, b) => Number(a.is_narrow) - Number(b.is_narrow));
}

/**
 * What the mapping can do with a property, or a class, of a resource.
 * @param {string} subject
 * @param {string} name
 */
export function abilityFor(subject, name) {
  const all = survey.abilities.filter((own) => fits(own.name, name) && fits(own.subject, subject));
  return all.find((own) => own.insert) ?? all[0];
}

/**
 * The ways to label resources of some forms, the best first. Each is one property, or two whose values are joined.
 * @param {string[]} wanted
 * @returns {string[][]}
 */
export function labelWays(wanted) {
  const isText = (/** @type {Ability} */ own) => own.datatypes.some((tag) => tag === `${XSD}string` || tag[0] === "@");
  const ways = wanted.map((form) => {
    const names = abilitiesOf(form)
      .filter((own) => isText(own) || (!own.is_class && !own.datatypes.length))
      .map(termOf);
    const found = LABEL_NAMES.map((parts) =>
      parts.map((part) => names.find((name) => part.test(localName(name))) ?? ""),
    );
    const complete = found.filter((way) => way.every(Boolean));
    const usual = abilitiesOf(form).some(isOpen) ? USUAL_LABELS.map((name) => [name]) : [];
    return [...usual, ...(form === ANY ? complete : complete.slice(0, 1))];
  });
  return [...new Map(ways.flat().map((way) => [way.join(), way])).values()];
}

/**
 * A pattern that binds a label of a resource, and the place of its way as the same variable with "Rank".
 * @param {string[][]} ways
 * @param {string} subject A variable.
 * @param {string} label A variable.
 */
export function labelPattern(ways, subject, label) {
  const branches = ways.map(([first, second], rank) => {
    const joined = `${first} ${label}A ; ${second} ${label}B BIND (CONCAT(${label}A, " ", ${label}B) AS ${label})`;
    return `{ ${subject} ${second ? joined : `${first} ${label}`} BIND (${rank} AS ${label}Rank) }`;
  });
  return branches.length ? `{ ${branches.join(" UNION ")} }` : "FILTER (false)";
}
