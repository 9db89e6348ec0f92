// What the editor offers for the word at the cursor: the mapping's classes, properties and prefixes, variables and keywords.

import { isOpen, survey, termOf } from "./schema.js";
import { tokens } from "./syntax.js";
import { localName, shorten } from "./terms.js";

/** @import { Language } from "./api.js" */
/** @import { CompletionContext, CompletionResult } from "./vendor/codemirror.js" */

const KEYWORDS = {
  sparql: `SELECT ASK CONSTRUCT DESCRIBE INSERT DELETE DATA WHERE OPTIONAL UNION MINUS FILTER BIND VALUES GRAPH DISTINCT
    GROUP ORDER HAVING LIMIT OFFSET PREFIX EXISTS COUNT CONTAINS CONCAT COALESCE REGEX`.split(/\s+/),
  rul: "INSERT DELETE REPLACE MODIFY FROM WHERE USING NAMESPACE".split(" "),
};
const WORD = /[?$]?[\p{L}\d_:-]*/u;

/**
 * @param {boolean} isClass
 * @param {Language} language
 */
function names(isClass, language) {
  const all = survey.abilities.filter((own) => own.is_class === isClass && !isOpen(own));
  const spelt = all.map((own) => (language === "rul" ? localName : shorten)(termOf(own)));
  return [...new Set(spelt)].map((label) => ({ label, detail: isClass ? "class" : "property", boost: 1 }));
}

/**
 * @param {CompletionContext} context
 * @param {Language} language
 * @returns {CompletionResult | null}
 */
export function complete(context, language) {
  const word = context.matchBefore(WORD);
  const text = context.state.doc.toString();
  const all = tokens(text, language);
  const within = all.find(({ from, to }) => from < context.pos && context.pos <= to);
  const isProse = within?.kind === "string" || within?.kind === "comment" || text[within?.from ?? -1] === "<";
  // One letter is too little to go by, and is often all of the word.
  if (!word || isProse || (!context.explicit && !/^[?$:]|../.test(word.text))) return null;
  if (/^[?$]/.test(word.text)) {
    const others = all.filter(({ kind, from }) => kind === "variable" && from !== word.from);
    const variables = new Set(others.map(({ from, to }) => text.slice(from, to)));
    return { from: word.from, options: [...variables].map((label) => ({ label })) };
  }
  if (/\s(a|rdf:type)\s+$/.test(text.slice(Math.max(0, word.from - 40), word.from))) {
    return { from: word.from, options: names(true, language) };
  }
  const prefixes = Object.entries(survey.prefixes).map(([name, iri]) => ({ label: `${name}:`, detail: iri }));
  const keywords = KEYWORDS[language].map((label) => ({ label }));
  return { from: word.from, options: [...names(false, language), ...names(true, language), ...prefixes, ...keywords] };
}
