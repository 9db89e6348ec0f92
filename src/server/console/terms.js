// RDF terms, which the console keeps as Turtle spells them: reading them, shortening them and showing them.

import { el } from "./dom.js";

export const RDF_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>";
export const XSD = "http://www.w3.org/2001/XMLSchema#";

const TERM = /<[^>]*>|"(?:[^"\\]|\\.)*"\S*|\S+/gs;
const LITERAL = /^"(.*)"(?:(@[\w-]+)|\^\^(<[^>]*>))?$/s;
/** A local name that needs no escape in either SPARQL or RUL. */
const LOCAL_NAME = /^(?:\w[\w-]*)?$/;
/** @type {Record<string, string>} */
const ESCAPES = { t: "\t", n: "\n", r: "\r", b: "\b", f: "\f" };

/** @type {[string, string][]} */
let prefixes = [];

/** @param {Record<string, string>} declared */
export function usePrefixes(declared) {
  prefixes = Object.entries(declared).sort(([, a], [, b]) => b.length - a.length);
}

/** @type {(term: string) => Promise<string>} */
let labelOf = async () => "";

/** @param {typeof labelOf} find */
export function useLabels(find) {
  labelOf = find;
}

/**
 * A text as a string in SPARQL.
 * @param {string} text
 */
export function quoted(text) {
  return `"${text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n").replaceAll("\r", "\\r")}"`;
}

/**
 * The term for an IRI or a prefixed name that was typed, or nothing.
 * @param {string} name
 */
export function typedIri(name) {
  const [, prefix = "", local = ""] = /^([^:]*):(?!\/\/)(.*)$/.exec(name) ?? [];
  const start = name.includes(":") && prefixes.find(([own]) => own === prefix && local)?.[1];
  const iri = start ? start + local : name.replace(/^<(.*)>$/, "$1");
  return /^[a-z][\w+.-]*:[^\s<>"{}|^`\\]+$/i.test(iri) ? `<${iri}>` : "";
}

/**
 * The terms of a line of N-Triples or N-Quads.
 * @param {string} line
 * @returns {string[]}
 */
export function splitTriple(line) {
  return (line.match(TERM) ?? []).filter((term) => term !== ".");
}

/** @param {string} term */
export function isIri(term) {
  return term.startsWith("<");
}

/**
 * What a literal says. Turtle writes some numbers and the booleans bare.
 * @param {string} term
 * @returns {{ text: string, tag: string, kind: "text" | "number" | "other" }}
 */
export function literal(term) {
  const [, quoted, language = "", datatype = ""] = LITERAL.exec(term) ?? [];
  if (quoted === undefined) return { text: term, tag: "", kind: /^[-+.\d]/.test(term) ? "number" : "other" };
  const text = quoted.replace(/\\(u\w{4}|U\w{8}|.)/gs, (_, /** @type {string} */ code) =>
    code.length > 1 ? String.fromCodePoint(parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
  );
  const isNumber = ["integer", "decimal", "double"].some((name) => datatype === `<${XSD}${name}>`);
  return { text, tag: language || datatype, kind: isNumber ? "number" : datatype ? "other" : "text" };
}

/**
 * The same term, with a prefix where the mapping has one.
 * @param {string} term
 * @returns {string}
 */
export function shorten(term) {
  if (!isIri(term)) return term.replace(/(?<="\^\^)<[^>"]*>$/, shorten);
  const iri = term.slice(1, -1);
  const found = prefixes.find(([, start]) => iri.startsWith(start) && LOCAL_NAME.test(iri.slice(start.length)));
  return found ? `${found[0]}:${iri.slice(found[1].length)}` : term;
}

/**
 * Shortens the IRIs in a sentence, and leaves its quoted strings alone.
 * @param {string} sentence
 */
export function shortenAll(sentence) {
  return sentence.replace(/"(?:[^"\\]|\\.)*"|<[^<>\s]*>/g, shorten);
}

/** @param {string} term */
export function localName(term) {
  return /([^/#:<]*)>$/.exec(term)?.[1] ?? term;
}

/** @param {string} name An IRI or a prefixed name. */
export function resourceAddress(name) {
  return `#resource/${encodeURIComponent(name)}`;
}

/** @param {string} term An IRI. */
export function shortName(term) {
  return shorten(term).replace(/^<(.*)>$/, "$1");
}

/**
 * A resource's name, which gets its label in front once that is known.
 * @param {string} term An IRI.
 */
export function labelled(term) {
  const whole = el("span", "named", el("span", "iri", shortName(term)));
  void labelOf(term).then((label) => label && whole.prepend(el("span", "label", label)));
  return whole;
}

/**
 * An IRI links to the resource view, never to the address that it spells.
 * @param {string} term
 * @param {HTMLElement | string} content
 */
export function link(term, content) {
  const iri = term.slice(1, -1);
  return el("a", { class: "link", href: resourceAddress(iri), title: iri }, content);
}

/**
 * @param {string} term
 * @returns {HTMLElement}
 */
export function showTerm(term) {
  if (isIri(term)) return link(term, labelled(term));
  const { text, tag, kind } = literal(term);
  if (kind === "number" || tag === `<${XSD}boolean>`) return el("span", { class: "number", title: shorten(tag) }, text);
  return el("span", "literal", term === '""' ? el("i", "dim", "empty") : text, tag && el("small", {}, shorten(tag)));
}

/**
 * A property or a class.
 * @param {string} term
 */
export function showName(term) {
  return el("code", { title: term }, term === RDF_TYPE ? "a" : shorten(term));
}
