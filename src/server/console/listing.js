// The queries behind a class's table: a page of its resources, and then their values.

import { query } from "./api.js";
import { anywhere } from "./drafts.js";
import { contains } from "./labels.js";
import { abilitiesOf, ANY, isOpen, labelPattern, labelWays, survey, termOf } from "./schema.js";
import { literal, quoted, RDF_TYPE, XSD } from "./terms.js";

/** @import { Ability } from "./api.js" */
/**
 * @typedef {{ property: string, ability?: Ability }} Column The resource itself has an empty property.
 * @typedef {{ type: string, start: number, filters: Map<string, string>, sort: { property: string, descends: boolean } }} Wish
 * @typedef {{ subject: string, graph: string }} Line
 * @typedef {{ count: number, terms: string[], graph: string }} Stored A cell with many values has none of them.
 */

export const PAGE = 25;
export const MOST_VALUES = 4;

/** The classes that the mapping names, and those in use where a column gives the class. */
export async function classes() {
  const named = survey.abilities.filter((own) => own.is_class && !isOpen(own)).map(termOf);
  const isGiven = survey.abilities.some((own) => isOpen(own) || termOf(own) === RDF_TYPE);
  const found = isGiven
    ? await query(`SELECT DISTINCT ?c { ${anywhere("?s a ?c")} FILTER isIRI(?c) } LIMIT 500`)
    : undefined;
  return [...new Set([...named, ...(found?.rows.flat() ?? [])])];
}

/** @param {string} type */
export function formsOf(type) {
  const own = survey.abilities.filter((each) => each.is_class && termOf(each) === type);
  const open = survey.abilities.filter((each) => isOpen(each) || termOf(each) === RDF_TYPE);
  return [...new Set((own.length ? own : open).map((each) => each.subject))];
}

/**
 * Where any resource can have any property, only those that are in use make columns.
 * @param {string} type
 * @param {string[]} used
 * @returns {Column[]}
 */
export function columnsOf(type, used) {
  const abilities = formsOf(type)
    .flatMap(abilitiesOf)
    .filter((own) => !own.is_class);
  const fixed = abilities.filter((own) => !isOpen(own) && (own.subject !== ANY || !used.length)).map(termOf);
  const abilityOf = (/** @type {string} */ property) =>
    abilities.find((own) => termOf(own) === property) ?? abilities.find(isOpen);
  const properties = [...new Set([...fixed, ...used])].filter((own) => own !== RDF_TYPE);
  return properties.map((property) => ({ property, ability: abilityOf(property) }));
}

/**
 * A pattern that binds what a cell shows: a literal, or the label of a resource that has one.
 * @param {Column} column
 * @param {string} variable
 */
function shown({ property, ability }, variable) {
  const ways = ability?.datatypes.length ? [] : labelWays(ability?.objects.filter((form) => form !== ANY) ?? []);
  return ways.length
    ? `?s ${property} ${variable}Of . ${labelPattern(ways, `${variable}Of`, variable)}`
    : `?s ${property} ${variable} .`;
}

/**
 * A number or a date may have a comparison before it. Anything else is looked for within the value.
 * @param {Column} column
 * @param {string} wanted
 * @param {string} variable
 */
function condition({ ability }, wanted, variable) {
  const kind = ability?.datatypes[0]?.replace(XSD, "") ?? "";
  const [, operator = "", value = ""] = /^(<=|>=|!=|<|>|=)?\s*(.*)$/.exec(wanted) ?? [];
  if (/^(decimal|double|float|long|short|int)|Integer$/.test(kind) && /^-?\d+(\.\d+)?$/.test(value)) {
    return `${variable} ${operator || "="} ${value}`;
  }
  if (operator && /^(date|time)/.test(kind))
    return `SUBSTR(STR(${variable}), 1, ${value.length}) ${operator} ${quoted(value)}`;
  return contains(variable, wanted);
}

/**
 * @param {Wish} wish
 * @param {Column[]} columns
 */
function pattern({ type, filters }, columns) {
  const tests = [{ property: "" }, ...columns].map((column, at) => {
    const wanted = filters.get(column.property)?.trim();
    if (!wanted) return "";
    if (!column.property) return `FILTER ${contains("?s", wanted.replace(/^[^:/]*:(?!\/\/)/, "/"))}`;
    return `${shown(column, `?f${at}`)} FILTER (${condition(column, wanted, `?f${at}`)})`;
  });
  return `?s a ${type} . ${tests.join(" ")} FILTER isIRI(?s)`;
}

/**
 * @param {Wish} wish
 * @param {Column[]} columns
 * @param {AbortSignal} signal
 * @returns {Promise<Line[]>} With one more than a page has, if there are more.
 */
export async function page(wish, columns, signal) {
  const sorted = columns.find((own) => own.property === wish.sort.property);
  const body = anywhere(`${pattern(wish, columns)} ${sorted ? `OPTIONAL { ${shown(sorted, "?key")} }` : ""}`);
  const direction = wish.sort.descends ? "DESC" : "ASC";
  // By their length first, keys that are numbers come in their own order.
  const keys = [...(sorted ? ["MIN(?key)"] : []), "STRLEN(STR(?s))", "?s"].map((key) => `${direction}(${key})`);
  const text = `SELECT ?s ?g { ${body} } GROUP BY ?s ?g ORDER BY ${keys.join(" ")} LIMIT ${PAGE + 1} OFFSET ${wish.start}`;
  return (await query(text, { signal })).rows.map(([subject = "", graph = ""]) => ({ subject, graph }));
}

/**
 * @param {Wish} wish
 * @param {Column[]} columns
 * @param {AbortSignal} signal
 */
export async function total(wish, columns, signal) {
  const { rows } = await query(`SELECT (COUNT(DISTINCT ?s) AS ?n) { ${anywhere(pattern(wish, columns))} }`, { signal });
  return Number(literal(rows[0]?.[0] ?? "0").text);
}

/**
 * The values are counted first, since one cell may have thousands.
 * @param {Line[]} lines
 * @param {AbortSignal} signal
 * @returns {Promise<Map<string, Stored>>} By subject and property, with a space between them.
 */
export async function values(lines, signal) {
  /** @type {Map<string, Stored>} */
  const cells = new Map();
  const settings = { signal, most: Infinity };
  const about = (/** @type {string} */ given) => anywhere(`${given} ?s ?p ?o`);
  const subjects = `VALUES ?s { ${lines.map((line) => line.subject).join(" ")} }`;
  const counted = await query(`SELECT ?s ?p (COUNT(*) AS ?n) { ${about(subjects)} } GROUP BY ?s ?p`, settings);
  for (const [subject, property, count = ""] of counted.rows) {
    cells.set(`${subject} ${property}`, { count: Number(literal(count).text), terms: [], graph: "" });
  }
  const few = [...cells].filter(([, cell]) => cell.count <= MOST_VALUES).map(([place]) => `(${place})`);
  const given = few.length === cells.size ? subjects : `VALUES (?s ?p) { ${few.join(" ")} }`;
  const found = await query(`SELECT ?s ?p ?o ?g { ${about(given)} }`, settings);
  for (const [subject, property, value = "", graph = ""] of found.rows) {
    const cell = cells.get(`${subject} ${property}`);
    // A cell is edited within one graph.
    if (!cell || (cell.terms.length && cell.graph !== graph)) continue;
    cell.graph = graph;
    cell.terms.push(value);
  }
  return cells;
}
