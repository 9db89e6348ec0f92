// The edits that have been made in the tables and not yet applied, and the one update that they come to.

import { within } from "./drafts.js";
import { shorten } from "./terms.js";
import { fromKeys } from "./values.js";

/**
 * @typedef {{ subject: string, property: string, graph: string }} Place
 * @typedef {{ place: Place, removed: Set<string>, added: Set<string> }} CellEdit
 * @typedef {{ subject: string, graph: string, type: string, form: string, keys: string[] }} NewRow
 *   Its subject is a blank node, which its keys replace if they are given.
 */

/** @type {Map<string, CellEdit>} */
const cells = new Map();
/** @type {Map<string, string>} The graph of each resource that is to go. */
const deleted = new Map();
/** @type {NewRow[]} */
let added = [];
let lastNumber = 0;
let changed = () => {};

/** @param {() => void} listener */
export function watch(listener) {
  changed = listener;
}

export function discard() {
  cells.clear();
  deleted.clear();
  added = [];
  changed();
}

/** @param {Place} place */
function editOf(place) {
  return cells.get(`${place.subject} ${place.property}`);
}

/** @param {Place} place */
export function isEdited(place) {
  return editOf(place) !== undefined;
}

/**
 * What a cell will hold.
 * @param {Place} place
 * @param {string[]} stored
 */
export function valuesAt(place, stored) {
  const edit = editOf(place);
  return [...stored.filter((term) => !edit?.removed.has(term)), ...(edit?.added ?? [])];
}

/**
 * @param {Place} place
 * @param {string} old Empty to add a value.
 * @param {string} wanted Empty to remove one.
 */
export function replace(place, old, wanted) {
  const edit = editOf(place) ?? { place, removed: new Set(), added: new Set() };
  if (old && !edit.added.delete(old)) edit.removed.add(old);
  if (wanted && !edit.removed.delete(wanted)) edit.added.add(wanted);
  const key = `${place.subject} ${place.property}`;
  if (edit.added.size + edit.removed.size) cells.set(key, edit);
  else cells.delete(key);
  changed();
}

/** @param {string} subject */
export function isDeleted(subject) {
  return deleted.has(subject);
}

/**
 * A new row just goes. A stored one is marked, or unmarked.
 * @param {{ subject: string, graph: string }} line
 */
export function toggleRow({ subject, graph }) {
  if (added.some((row) => row.subject === subject)) {
    added = added.filter((row) => row.subject !== subject);
    for (const [key, edit] of cells) if (edit.place.subject === subject) cells.delete(key);
  } else if (!deleted.delete(subject)) {
    deleted.set(subject, graph);
  }
  changed();
}

/** @param {Omit<NewRow, "subject" | "keys">} row */
export function addRow(row) {
  lastNumber += 1;
  added.push({ ...row, subject: `_:new${lastNumber}`, keys: [] });
  changed();
}

/**
 * @param {NewRow} row
 * @param {number} at
 * @param {string} key
 */
export function setKey(row, at, key) {
  row.keys[at] = key;
  changed();
}

/** @param {string} type */
export function newRows(type) {
  return added.filter((row) => row.type === type);
}

function lasting() {
  return [...cells.values()].filter((edit) => !deleted.has(edit.place.subject));
}

export function size() {
  return lasting().filter((edit) => !edit.place.subject.startsWith("_:")).length + deleted.size + added.length;
}

/** If someone else has changed a value meanwhile, the new one meets theirs and the update is refused. */
export function update() {
  const names = new Map(added.map((row) => [row.subject, fromKeys(row.form, row.keys) || row.subject]));
  /** @type {(place: Place, value: string) => string} */
  const triple = ({ subject, property, graph }, value) =>
    within(graph, `${[names.get(subject) ?? subject, property, value].map(shorten).join(" ")} .`);
  /** @type {(verb: string, lines: string[]) => string[]} */
  const operation = (verb, lines) => (lines.length ? [`${verb} {\n  ${lines.join("\n  ")}\n}`] : []);
  const triples = (/** @type {"removed" | "added"} */ side) =>
    lasting().flatMap((edit) => [...edit[side]].map((value) => triple(edit.place, value)));
  const typings = added.map((row) => triple({ ...row, property: "a" }, row.type));
  return [
    ...operation("DELETE DATA", triples("removed")),
    ...[...deleted].map(([subject, graph]) => `DELETE WHERE { ${within(graph, `${shorten(subject)} ?p ?o`)} }`),
    ...operation("INSERT DATA", [...typings, ...triples("added")]),
  ].join(" ;\n");
}
