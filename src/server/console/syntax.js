// Just enough of SPARQL, RUL and SQL to colour them, and to tell a query from an update.

import { el } from "./dom.js";

/** Longer texts stay plain, so that typing stays quick. */
const MOST_COLOURED = 20_000;

/** @param {Record<string, RegExp>} kinds Tried in order. */
function grammar(kinds) {
  const groups = Object.entries(kinds).map(([kind, pattern]) => `(?<${kind}>${pattern.source})`);
  return new RegExp(groups.join("|"), "g");
}

const STRING = /"""[^]*?"""|'''[^]*?'''|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'/;
const NAME = /&?<[^<>"{}|^`\s]*>|&[^\s,(){};<]+|(?:\w[\w-]*)?:[\w%-]*/;
const NUMBER = /\d+(?:\.\d+)?/;

const GRAMMARS = {
  sparql: grammar({
    comment: /#.*/,
    string: STRING,
    variable: /[?$]\w+/,
    name: NAME,
    number: NUMBER,
    keyword: /[a-zA-Z]\w*/,
  }),
  rul: grammar({
    comment: /(?:#|--).*/,
    string: STRING,
    name: NAME,
    number: NUMBER,
    keyword: /(?:INSERT|DELETE|REPLACE|MODIFY|FROM|WHERE|USING|NAMESPACE|SELECT|AND|OR|NOT|IN|EXISTS|LIKE)\b/,
    plain: /\w+/,
  }),
  sql: grammar({
    comment: /--.*/,
    string: /'[^'\n]*'/,
    name: /"[^"\n]*"/,
    variable: /[?$]\d+/,
    keyword: /[A-Z]{2,}\b/,
    plain: /\w+/,
  }),
  program: grammar({
    comment: /--.*/,
    string: /"(?:[^"\\\n]|\\.)*"/,
    variable: /\?\w+/,
    name: /<[^<>\s]*>|\w*:\w+/,
    keyword: /(?:let|foreach|insert|delete|replace|require|else|report|fetch)\b/,
    plain: /\w+/,
  }),
};

/**
 * The parts of a text that get a colour.
 * @param {string} text
 * @param {keyof typeof GRAMMARS} language
 */
export function tokens(text, language) {
  const matches = text.length > MOST_COLOURED ? [] : [...text.matchAll(GRAMMARS[language])];
  return matches.flatMap(({ 0: found, index, groups = {} }) => {
    const kind = Object.keys(groups).find((name) => groups[name] !== undefined);
    return kind === "plain" ? [] : [{ kind, from: index, to: index + found.length }];
  });
}

/**
 * @param {string} text
 * @param {keyof typeof GRAMMARS} language
 * @returns {(string | HTMLElement)[]}
 */
export function colour(text, language) {
  const all = tokens(text, language);
  const pieces = all.flatMap(({ kind, from, to }, at) => [
    text.slice(all[at - 1]?.to ?? 0, from),
    el("span", `token-${kind}`, text.slice(from, to)),
  ]);
  return [...pieces, text.slice(all.at(-1)?.to ?? 0)];
}

/**
 * Whether the first keyword after the prologue is that of a query. A wrong guess writes nothing: the service answers
 * it with a syntax error.
 * @param {string} text
 */
export function isQuery(text) {
  const prologue = /\s+|#.*|BASE\b|PREFIX\b|<[^<>\s]*>|[^\s:<>#{("'?$]*:/iy;
  let end = 0;
  while (prologue.test(text)) end = prologue.lastIndex;
  return /^(?:SELECT|ASK|CONSTRUCT|DESCRIBE)/i.test(text.slice(end, end + 9));
}
