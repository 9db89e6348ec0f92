// Finding resources by their label, and showing one: what it says, what points to it, and what it lacks beside others of its classes.

import * as api from "./api.js";
import { announce, banner, button, byId, count, el, fill, meter, part, row, table } from "./dom.js";
import { anywhere, deletion, insertion, replacement } from "./drafts.js";
import { tableAddress } from "./grid.js";
import { labelOf, search } from "./labels.js";
import { showProblem } from "./problem.js";
import { abilityFor, ANY, classesOf, fits, forms, survey, termOf } from "./schema.js";
import { isIri, RDF_TYPE, resourceAddress, shorten, shortName, showName, showTerm, typedIri } from "./terms.js";

/** @import { Suggestion } from "./api.js" */
/** @import { Fact } from "./drafts.js" */

const MOST_TRIPLES = 200;
const MOST_FOUND = 50;
const LEVELS = 5;

const panel = byId("resource", HTMLElement);
const input = byId("iri", HTMLInputElement);

/** @type {(update: string, value?: string) => void} */
let propose;
/** @type {AbortController | undefined} */
let running;

/** @param {(update: string, value?: string) => void} toEditor Takes a SPARQL update to the editor. */
export function start(toEditor) {
  propose = toEditor;
  byId("find", HTMLFormElement).addEventListener("submit", (event) => {
    event.preventDefault();
    const name = input.value.trim();
    if (location.hash === resourceAddress(name)) void show(name);
    else location.hash = resourceAddress(name);
  });
}

/** @param {string} name An IRI, a prefixed name, a part of a label, or nothing. */
export async function show(name) {
  running?.abort();
  const { signal } = (running = new AbortController());
  input.value = name;
  const invitation = "Search for a resource by its name or title, or give its IRI.";
  fill(panel, el("p", "card empty", name ? "Loading…" : invitation));
  if (!name) return;
  const subject = typedIri(name);
  const content = await (subject ? load(subject, signal) : find(name, signal)).catch((error) =>
    el("div", "card", showProblem(api.Problem.from(error))),
  );
  if (signal.aborted) return;
  fill(panel, content);
  announce(panel.querySelector("h2")?.textContent ?? "");
}

/**
 * @param {string} text
 * @param {AbortSignal} signal
 */
async function find(text, signal) {
  const found = await search(text, MOST_FOUND, signal);
  const classOf = (/** @type {string} */ term) =>
    forms()
      .filter((form) => form !== ANY && fits(form, term))
      .flatMap(classesOf)[0];
  const rows = found.map((term) =>
    row(
      showTerm(term),
      [classOf(term)].map((own) => own && showName(termOf(own))),
    ),
  );
  const title =
    found.length === MOST_FOUND ? `The first ${MOST_FOUND} matches` : count(found.length, "match", "matches");
  const head = banner("neutral", title, `For “${text}” in a label, a name or a title.`);
  return el(
    "div",
    "card",
    head,
    rows.length > 0 && el("div", "results", table("Matches", ["Resource", "Class"], rows)),
  );
}

/**
 * @param {string} subject
 * @param {AbortSignal} signal
 */
async function load(subject, signal) {
  const [suggestion, label] = await Promise.all([api.suggest(subject, signal), labelOf(subject)]);
  const ask = async (/** @type {string} */ pattern) =>
    (await api.query(`SELECT ?p ?x ?g { ${anywhere(pattern)} } LIMIT ${MOST_TRIPLES + 1}`, { signal })).rows;
  const [outgoing, incoming] = await Promise.all([ask(`${subject} ?p ?x`), ask(`?x ?p ${subject}`)]);
  const facts = outgoing.map(([property = "", value = "", graph = ""]) => ({ subject, property, value, graph }));
  const classes = facts.filter((fact) => fact.property === RDF_TYPE).map((fact) => fact.value);
  const badges = [...new Set(classes)]
    .filter(isIri)
    .map((own) => el("a", { class: "badge accent code", href: tableAddress(own) }, shorten(own)));
  const links = incoming.map(([property = "", other = ""]) => row(showTerm(other), showName(property)));
  const names = [...new Set([label, shortName(subject), suggestion.resource])].filter(Boolean);
  const card = el(
    "div",
    "card",
    banner("neutral", names[0] ?? "", names.slice(1).join(" · "), el("span", "chips", badges)),
    facts.length ? values(facts) : el("p", "empty", "The graph says nothing about this resource."),
    links.length > 0 && part("Referred to by", bounded("References", ["Resource", "Property"], links)),
  );
  return el("div", "resource", card, facts[0] && completeness(suggestion, facts[0]));
}

/**
 * @param {string} label
 * @param {string[]} columns
 * @param {HTMLTableRowElement[]} rows
 */
function bounded(label, columns, rows) {
  const note = rows.length > MOST_TRIPLES && el("p", "dim", `These are the first ${MOST_TRIPLES}.`);
  return [table(label, columns, rows.slice(0, MOST_TRIPLES)), note];
}

/**
 * Whether some rule can write this property, or class, for a subject of this form.
 * @param {Fact} fact
 */
function isWritable({ subject, property, value }) {
  return survey.writable && abilityFor(subject, property === RDF_TYPE ? value : property)?.insert;
}

/** @param {Fact[]} facts */
function values(facts) {
  const rows = facts.map((fact) => {
    const { property, value, graph } = fact;
    /** @type {(label: string, draft: string, open?: string) => HTMLElement} */
    const action = (label, draft, open) =>
      button(label, () => propose(draft, open), { class: "quiet", "aria-label": `${label} ${shorten(property)}` });
    const actions =
      isWritable(fact) && !value.startsWith("_:")
        ? [property !== RDF_TYPE && action("Edit", replacement(fact, value), value), action("Remove", deletion(fact))]
        : el("span", "dim", "read-only");
    const shown = property === RDF_TYPE ? showName(value) : showTerm(value);
    return row(showName(property), [shown, graph && el("small", {}, `in ${shorten(graph)}`)], actions);
  });
  return el("div", "values", part("Values", bounded("Values", ["Property", "Value", "Change"], rows)));
}

/**
 * @param {Suggestion} suggestion
 * @param {Fact} model One of the resource's own facts.
 */
function completeness({ level, rating, compared_with: peers, missing }, model) {
  const steps = Array.from({ length: LEVELS }, (_, at) => el("span", at < level ? "reached" : ""));
  const lacks = Object.entries(missing).map(([iri, share]) => {
    const fact = { ...model, property: `<${iri}>`, value: '""' };
    const name = shorten(fact.property);
    const add = button("Add", () => suggestValue(fact), { class: "quiet", "aria-label": `Add ${name}` });
    const bar = el("span", "share", meter(share, `Share with ${name}`), el("span", {}, `${Math.round(share * 100)}%`));
    return el("li", "bar", el("span", "grow", showName(fact.property)), bar, isWritable(fact) && add);
  });
  const rated = [
    el("p", "rating", rating),
    el("div", { class: "levels", role: "img", "aria-label": `Level ${level} of ${LEVELS}` }, steps),
    el("p", "dim", `Compared with ${count(peers, "resource")} of its classes.`),
  ];
  return el(
    "div",
    "card",
    part("Completeness", peers ? rated : el("p", "dim", "No other resource shares a class with it.")),
    lacks.length > 0 && part("Others also have", el("ul", "lacks", lacks)),
  );
}

/**
 * Another resource's value shows which kind of term the property takes.
 * @param {Fact} fact
 */
async function suggestValue(fact) {
  const found = await api
    .query(`SELECT ?o { ${anywhere(`?s ${fact.property} ?o`)} FILTER (!isBlank(?o)) } LIMIT 1`)
    .catch(() => undefined);
  const value = found?.rows[0]?.[0];
  if (!value) propose(insertion(fact), fact.value);
  else propose(`# The value is another resource's. Replace it.\n${insertion({ ...fact, value })}`, value);
}
