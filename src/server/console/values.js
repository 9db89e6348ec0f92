// Between what is typed into a cell and the term that it stands for.

import { ANY } from "./schema.js";
import { isIri, literal, quoted, shortName, typedIri, XSD } from "./terms.js";

/** @import { Ability } from "./api.js" */

/**
 * A browser's text field has no carriage returns.
 * @param {string} term
 */
export function toText(term) {
  return isIri(term) ? shortName(term) : literal(term).text.replace(/\r\n?/g, "\n");
}

/**
 * The language or datatype of a term, as it follows the quotes. Turtle writes some numbers and the booleans bare.
 * @param {string} term
 */
function suffixOf(term) {
  if (term.startsWith('"')) return term.slice(term.lastIndexOf('"') + 1);
  const name = /^[tf]/.test(term) ? "boolean" : /e/i.test(term) ? "double" : term.includes(".") ? "decimal" : "integer";
  return `^^<${XSD}${name}>`;
}

/**
 * The term is of the column's kind, or where that can be any, of the old value's.
 * @param {string} text
 * @param {string} old
 * @param {Ability | undefined} ability
 * @returns {string | undefined} Empty for no value, and undefined for a text that should be an IRI and is none.
 */
export function fromText(text, old, ability) {
  const { datatypes = [], objects = [] } = ability ?? {};
  const tag = datatypes.length === 1 ? datatypes[0] : undefined;
  if (!text) return "";
  const takesAnything = objects.includes(ANY) && !isIri(old);
  if (!datatypes.length && !takesAnything) return typedIri(text.trim()) || undefined;
  if (!tag && !old) return (/^(<|https?:)/.test(text) && typedIri(text.trim())) || quoted(text);
  const suffix = !tag ? suffixOf(old) : tag.startsWith("@") ? tag : tag === `${XSD}string` ? "" : `^^<${tag}>`;
  return quoted(suffix.startsWith("^") ? text.trim() : text) + suffix;
}

/**
 * The IRI of a form with its keys filled in, or nothing while one is missing.
 * @param {string} form
 * @param {string[]} keys
 */
export function fromKeys(form, keys) {
  if (form === ANY) return typedIri(keys[0] ?? "");
  const [start, ...rest] = form.split(ANY);
  if (rest.some((_, at) => !keys[at])) return "";
  const encoded = (key = "") =>
    key.replace(
      /[^\w.~\u00a0-\uffff-]/g,
      (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`,
    );
  return `<${start}${rest.map((piece, at) => encoded(keys[at]) + piece).join("")}>`;
}
