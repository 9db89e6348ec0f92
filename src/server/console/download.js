// A whole answer as a file.

import { ask, Problem, query } from "./api.js";
import { announce, el } from "./dom.js";
import { isIri, literal } from "./terms.js";

/** @import { Submission } from "./api.js" */

/** @type {Record<string, { file: string, type?: string }>} One without a type is made here. */
const TABLES = {
  "CSV for spreadsheets": { file: "results.csv" },
  "SPARQL CSV": { file: "results.csv", type: "text/csv" },
  "SPARQL TSV": { file: "results.tsv", type: "text/tab-separated-values" },
  "SPARQL JSON": { file: "results.json", type: "application/sparql-results+json" },
};
/** @type {typeof TABLES} */
const GRAPHS = {
  Turtle: { file: "graph.ttl", type: "text/turtle" },
  "N-Triples": { file: "graph.nt", type: "application/n-triples" },
  "JSON-LD": { file: "graph.jsonld", type: "application/ld+json" },
};
/** Without it, Excel does not take the file for UTF-8. */
const BYTE_ORDER_MARK = "\uFEFF";

/**
 * @param {Submission} submission
 * @param {boolean} isGraph
 */
export function downloads({ text, options }, isGraph) {
  const formats = isGraph ? GRAPHS : TABLES;
  const failure = el("small", { role: "status" });
  const picker = el(
    "select",
    { "aria-label": "Format of the download" },
    Object.keys(formats).map((name) => el("option", {}, name)),
  );
  const click = async () => {
    const { file = "", type = "" } = formats[picker.value] ?? {};
    start.disabled = true;
    failure.textContent = "";
    try {
      save(file, type ? await (await ask(text, type, { options })).blob() : await forSpreadsheets(text, options));
    } catch (error) {
      failure.textContent = Problem.from(error).message;
    }
    start.disabled = false;
  };
  const start = el("button", { type: "button", click }, "Download");
  return el("span", "chips", picker, start, failure);
}

/**
 * @param {string} name
 * @param {Blob} content
 */
function save(name, content) {
  const href = URL.createObjectURL(content);
  el("a", { href, download: name }).click();
  announce(`${name} is downloaded.`);
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * @param {string} text
 * @param {[string, string][]} options
 */
async function forSpreadsheets(text, options) {
  const { columns, rows } = await query(text, { options, most: Infinity });
  const lines = rows.map((terms) => `${terms.map(cell).join(",")}\r\n`);
  return new Blob([BYTE_ORDER_MARK, `${columns.map((name) => name.slice(1)).join(",")}\r\n`, ...lines], {
    type: "text/csv",
  });
}

/**
 * A spreadsheet would run a text that starts like a formula, so that gets an apostrophe. A negative number stays a number.
 * @param {string} term
 */
function cell(term) {
  const { text, kind } = isIri(term) ? { text: term.slice(1, -1), kind: "other" } : literal(term);
  if (kind === "number" && /^-?[\d.]+(e[-+]?\d+)?$/i.test(text)) return text;
  return text && `"${/^(\s*[=+\-@]|[\t\r])/.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;
}
