// The body of an update's report, previewed or applied.

import { count, el, part, row, table } from "./dom.js";
import { showWarnings } from "./problem.js";
import { listing } from "./program.js";
import { tableChanges } from "./rows.js";
import { RDF_TYPE, showName, showTerm, splitTriple } from "./terms.js";

/** @import { Report, TripleChange } from "./api.js" */

/** @param {Report} report */
export function changedRows(report) {
  return report.rows.reduce((sum, own) => sum + own.inserted + own.updated + own.deleted, 0);
}

/** @param {Report} report */
export function showReport(report) {
  const { preview, implied = [], triggered = [], skipped } = report;
  const rowsOf = (/** @type {string} */ name) => preview?.rows.filter((own) => own.table === name) ?? [];
  const tables = report.rows.map((totals) => tableChanges(totals, rowsOf(totals.table)));
  // The ontology's triples are listed twice, and its own entry says why they are there.
  const explained = new Set(implied.map((own) => `${own.inserted} ${own.triple}`));
  const others = preview?.triples.filter((own) => !explained.has(`${own.inserted} ${own.triple}`)) ?? [];
  const asked = others.filter((own) => own.reason === "asked");
  const unasked = [...implied, ...others.filter((own) => own.reason !== "asked")];
  const statements = preview?.sql.map((sql) => listing(sql, "sql")) ?? [];
  const cut = "These lists are cut short. The counts of rows are complete.";
  return [
    ...showWarnings(report.warnings ?? []),
    skipped > 0 && el("p", "notice", `Left out because of a clash: ${count(skipped, "solution")}.`),
    preview?.truncated && el("p", "notice", cut),
    tables.length > 0 && part(preview ? "Rows before and after" : "Rows", tables),
    triggered.length > 0 &&
      part(
        "Changed by triggers",
        triggered.map((totals) => tableChanges(totals, [])),
      ),
    unasked.length > 0
      ? part("Side effects", triples("Side effects", unasked))
      : preview && tables.length > 0 && part("Side effects", el("p", "dim", "None were found.")),
    minted(report),
    statements.length > 0 && part("SQL that writes", statements),
    asked.length > 0 && el("details", "fold", el("summary", {}, "Triples asked for"), triples("Triples", asked)),
  ];
}

/** @param {Report} report */
function minted({ minted, preview }) {
  const rows = Object.entries(minted).map(([label, iri]) => row(el("code", {}, `_:${label}`), showTerm(`<${iri}>`)));
  const columns = ["Blank node", preview ? "Likely IRI" : "IRI"];
  return rows.length > 0 && part("New resources", table("New resources", columns, rows));
}

/**
 * @param {string} label
 * @param {TripleChange[]} changes
 */
export function triples(label, changes) {
  const hasGraph = changes.some((own) => splitTriple(own.triple).length > 3);
  const hasReason = changes.some((own) => own.reason !== "asked" && own.reason !== "side effect");
  // A value that goes stands just above the one that replaces it.
  const key = (/** @type {TripleChange} */ own) => `${splitTriple(own.triple).slice(0, 2)} ${own.inserted}`;
  const sorted = [...changes].sort((a, b) => key(a).localeCompare(key(b), "en", { numeric: true }));
  const rows = sorted.map(({ triple, inserted, reason }) => {
    const [subject = "", property = "", value = "", graph = ""] = splitTriple(triple);
    const cells = [showTerm(subject), showName(property), property === RDF_TYPE ? showName(value) : showTerm(value)];
    const line = row(...cells, ...(hasGraph ? [showTerm(graph)] : []), ...(hasReason ? [reason] : []));
    line.className = inserted ? "insert" : "delete";
    line.prepend(el("th", { scope: "row" }, inserted ? "gains" : "loses"));
    return line;
  });
  const more = [...(hasGraph ? ["Graph"] : []), ...(hasReason ? ["Reason"] : [])];
  return table(label, ["Change", "Subject", "Property", "Value", ...more], rows);
}
