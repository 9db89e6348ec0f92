// A class as a table. Its edits gather into one update, which is previewed and applied like any other.

import { Problem } from "./api.js";
import { Cell } from "./cells.js";
import { button, byId, count, el, fill } from "./dom.js";
import * as edits from "./edits.js";
import * as listing from "./listing.js";
import { Outcome } from "./outcome.js";
import { showProblem } from "./problem.js";
import { ANY, survey } from "./schema.js";
import { link, shorten, shortName } from "./terms.js";

/** @import { NewRow } from "./edits.js" */
/** @import { Column, Line, Stored, Wish } from "./listing.js" */

const PAUSE = 300;

const picker = byId("table-class", HTMLSelectElement);
const frame = byId("grid", HTMLElement);
const range = byId("table-range", HTMLElement);
const previous = byId("table-previous", HTMLButtonElement);
const next = byId("table-next", HTMLButtonElement);
const add = byId("table-add", HTMLButtonElement);
const head = el("thead");
const body = el("tbody");
const scroller = el(
  "div",
  { class: "scroll", tabindex: "0", role: "group", "aria-label": "Resources" },
  el("table", {}, head, body),
);

/** The options that a refusal proposed, for the edits that are waiting. */
const options = new Map();
const outcome = new Outcome(byId("table-outcome", HTMLElement), {
  submission: () => ({ text: edits.update(), language: "sparql", options: [...options] }),
  setOption: (name, value) => options.set(name, value),
  applied: startAfresh,
});

/** @type {Wish} */
let wish = wishFor("");
/** @type {{ columns: Column[], lines: Line[], cells: Map<string, Stored> }} */
let shown = { columns: [], lines: [], cells: new Map() };
/** @type {AbortController | undefined} */
let running;
let timer = 0;

/**
 * @param {string} type
 * @returns {Wish}
 */
function wishFor(type) {
  return { type, start: 0, filters: new Map(), sort: { property: "", descends: false } };
}

/** @param {string} type */
export function tableAddress(type) {
  return `#table/${encodeURIComponent(type.slice(1, -1))}`;
}

export function start() {
  picker.addEventListener("change", () => (location.hash = tableAddress(picker.value)));
  previous.addEventListener("click", () => load({ start: Math.max(0, wish.start - listing.PAGE) }));
  next.addEventListener("click", () => load({ start: wish.start + listing.PAGE }));
  add.hidden = !survey.writable;
  add.addEventListener("click", () => {
    edits.addRow({ type: wish.type, form: listing.formsOf(wish.type)[0] ?? ANY, graph: shown.lines[0]?.graph ?? "" });
    drawBody();
    body.querySelector("input")?.focus();
  });
  byId("table-preview", HTMLButtonElement).addEventListener("click", () => outcome.run());
  byId("table-discard", HTMLButtonElement).addEventListener("click", () => {
    outcome.clear();
    startAfresh();
  });
  edits.watch(() => {
    byId("table-edits", HTMLElement).hidden = edits.size() === 0;
    byId("table-edit-count", HTMLElement).textContent = `${count(edits.size(), "edit")}, not written yet`;
    outcome.refresh();
  });
  addEventListener("beforeunload", (event) => edits.size() > 0 && event.preventDefault());
}

function startAfresh() {
  options.clear();
  edits.discard();
  void load({});
}

/** @param {string} iri Of a class, or nothing for the one that was shown last. */
export async function show(iri) {
  frame.ariaBusy = "true";
  const classes = (await listing.classes().catch(() => [])).sort((a, b) => shorten(a).localeCompare(shorten(b)));
  const type = [`<${iri}>`, wish.type].find((own) => classes.includes(own)) ?? classes[0];
  fill(
    picker,
    classes.map((own) => el("option", { value: own, selected: own === type }, shorten(own))),
  );
  picker.disabled = add.disabled = previous.disabled = next.disabled = !type;
  if (!edits.size()) outcome.clear();
  if (!type) return void (fill(frame, el("p", "empty", "The graph has no classes.")).ariaBusy = "false");
  if (type !== wish.type) [wish, shown] = [wishFor(type), { ...shown, columns: [] }];
  await load({});
}

/** @param {string} note */
function tell(note) {
  byId("table-note", HTMLElement).textContent = note;
}

/** @param {Partial<Wish>} changes */
async function load(changes) {
  wish = { ...wish, ...changes };
  running?.abort();
  const { signal } = (running = new AbortController());
  frame.ariaBusy = "true";
  tell("");
  try {
    const found = await listing.page(wish, shown.columns, signal);
    const lines = found.slice(0, listing.PAGE);
    const cells = await listing.values(lines, signal);
    const used = [
      ...shown.columns.map((own) => own.property),
      ...[...cells.keys()].map((place) => place.split(" ")[1] ?? ""),
    ];
    const columns = listing.columnsOf(wish.type, used);
    const hasNewHead = !shown.columns.length || columns.length !== shown.columns.length || !frame.contains(scroller);
    shown = { columns, lines, cells };
    if (hasNewHead) drawHead();
    drawBody();
    previous.disabled = wish.start === 0;
    next.disabled = found.length === lines.length;
    // Counting may take longer than the page.
    const span = lines.length
      ? `${(wish.start + 1).toLocaleString("en")} to ${(wish.start + lines.length).toLocaleString("en")}`
      : "None";
    range.textContent = span;
    const all = next.disabled ? wish.start + lines.length : await listing.total(wish, columns, signal);
    if (all) range.textContent = `${span} of ${all.toLocaleString("en")}`;
  } catch (error) {
    if (signal.aborted) return;
    if (shown.columns.length) tell(Problem.from(error).message);
    else fill(frame, showProblem(Problem.from(error)));
  }
  frame.ariaBusy = "false";
}

function drawHead() {
  const columns = [{ property: "" }, ...shown.columns];
  const nameOf = (/** @type {Column} */ { property }) => (property ? shorten(property) : "Resource");
  const markSorted = () =>
    names.forEach((own, at) => {
      const isSorted = columns[at]?.property === wish.sort.property;
      own.ariaSort = isSorted ? (wish.sort.descends ? "descending" : "ascending") : null;
    });
  const sortBy =
    (/** @type {Column} */ { property }) =>
    () => {
      void load({ start: 0, sort: { property, descends: wish.sort.property === property && !wish.sort.descends } });
      markSorted();
    };
  const names = columns.map((own) => el("th", { scope: "col" }, button(nameOf(own), sortBy(own), { class: "sort" })));
  const filters = columns.map((own) => el("td", {}, filterField(own.property, nameOf(own))));
  const actions = survey.writable && el("th", { scope: "col" }, el("span", "unseen", "Row"));
  fill(head, el("tr", {}, names, actions), el("tr", "filters", filters, survey.writable && el("td")));
  markSorted();
  if (!frame.contains(scroller)) fill(frame, scroller);
}

/**
 * @param {string} property
 * @param {string} name
 */
function filterField(property, name) {
  const input = () => {
    wish.filters.set(property, field.value);
    running?.abort();
    frame.ariaBusy = "true";
    clearTimeout(timer);
    timer = window.setTimeout(() => load({ start: 0 }), PAUSE);
  };
  const field = el("input", { type: "search", placeholder: "Filter", "aria-label": `Filter by ${name}`, input });
  field.value = wish.filters.get(property) ?? "";
  return field;
}

function drawBody() {
  const added = [...edits.newRows(wish.type)].reverse().map((row) => drawRow(row, keyFields(row), "insert"));
  const stored = shown.lines.map((line) => {
    return drawRow(
      line,
      [link(line.subject, el("span", "iri", shortName(line.subject)))],
      edits.isDeleted(line.subject) ? "delete" : "",
    );
  });
  fill(body, added, stored);
}

/** @param {NewRow} row */
function keyFields(row) {
  const placeholder = row.form === ANY ? "IRI" : "key";
  return row.form
    .split(ANY)
    .slice(1)
    .map((_, at) => {
      const input = () => edits.setKey(row, at, field.value.trim());
      const field = el("input", {
        placeholder,
        title: "Leave it empty if the database generates it.",
        "aria-label": "Key of the new row",
        input,
      });
      field.value = row.keys[at] ?? "";
      return field;
    });
}

/**
 * @param {Line} line
 * @param {HTMLElement[]} name
 * @param {"insert" | "delete" | ""} fate
 */
function drawRow(line, name, fate) {
  const cells = shown.columns.map(
    (column) => new Cell(line, column, shown.cells.get(`${line.subject} ${column.property}`), tell).element,
  );
  const verb = { insert: "Remove", delete: "Keep", "": "Delete" }[fate];
  const toggle = () => {
    const at = [...body.rows].indexOf(row);
    edits.toggleRow(line);
    drawBody();
    body.rows[at]?.lastElementChild?.querySelector("button")?.focus();
  };
  const action = button(verb, toggle, { class: "quiet", "aria-label": `${verb} ${shortName(line.subject)}` });
  for (const cell of cells) cell.inert = fate === "delete";
  const row = el("tr", fate, el("th", { scope: "row" }, name), cells, survey.writable && el("td", {}, action));
  return row;
}
