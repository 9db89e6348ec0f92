// The labels of resources. All that are asked for at one moment are fetched by one query.

import { query } from "./api.js";
import { anywhere } from "./drafts.js";
import { fits, forms, labelPattern, labelWays } from "./schema.js";
import { literal, quoted } from "./terms.js";

const MOST_IN_A_QUERY = 300;
const LONGEST = 80;

/** @type {Map<string, Promise<string>>} */
const known = new Map();
/** @type {{ terms: string[], labels: Promise<Map<string, string>> } | undefined} */
let batch;

/** After a change to the data. */
export function forgetLabels() {
  known.clear();
}

/**
 * @param {string} term An IRI.
 * @returns {Promise<string>} Empty if it has none.
 */
export function labelOf(term) {
  const label = known.get(term) ?? join(term).then((labels) => labels.get(term) ?? "");
  known.set(term, label);
  return label;
}

/** @param {string} term */
function join(term) {
  if (!batch || batch.terms.length === MOST_IN_A_QUERY) {
    /** @type {string[]} */
    const terms = [];
    const labels = Promise.resolve().then(() => {
      batch = undefined;
      // Without its label a resource still has its name.
      return fetchLabels(terms).catch(() => new Map());
    });
    batch = { terms, labels };
  }
  batch.terms.push(term);
  return batch.labels;
}

/** @param {string[]} terms */
async function fetchLabels(terms) {
  const ways = labelWays(forms().filter((form) => terms.some((term) => fits(form, term))));
  if (!ways.length) return new Map();
  const pattern = anywhere(`VALUES ?s { ${terms.join(" ")} } ${labelPattern(ways, "?s", "?label")}`);
  const { rows } = await query(`SELECT ?s ?label ?labelRank { ${pattern} FILTER isLiteral(?label) }`, { most: 5000 });
  const isForeign = (/** @type {string} */ label) => {
    const { tag } = literal(label);
    return Number(tag.startsWith("@") && !navigator.language.startsWith(tag.slice(1, 3)));
  };
  // The best comes last, and so stays in the map.
  rows.sort(([, a = "", rankA], [, b = "", rankB]) => Number(rankB) - Number(rankA) || isForeign(b) - isForeign(a));
  return new Map(rows.map(([term = "", label = ""]) => [term, cut(literal(label).text)]));
}

/** @param {string} text */
function cut(text) {
  const letters = [...text.replace(/\s+/g, " ")];
  return letters.length > LONGEST ? `${letters.slice(0, LONGEST).join("")}…` : letters.join("");
}

/**
 * A test that a value has some text in it, in any case.
 * @param {string} variable
 * @param {string} text
 */
export function contains(variable, text) {
  return `CONTAINS(LCASE(STR(${variable})), ${quoted(text.toLowerCase())})`;
}

/**
 * The resources whose label has some text in it. Those with the shortest label come first, since they are closest to it.
 * @param {string} text
 * @param {number} most
 * @param {AbortSignal} signal
 */
export async function search(text, most, signal) {
  const pattern = anywhere(labelPattern(labelWays(forms()), "?s", "?label"));
  const wanted = `${pattern} FILTER (isIRI(?s) && ${contains("?label", text)})`;
  const { rows } = await query(`SELECT ?s { ${wanted} } ORDER BY STRLEN(STR(?label)) ?label ?s LIMIT ${most}`, {
    signal,
  });
  return [...new Set(rows.map(([term = ""]) => term))];
}
