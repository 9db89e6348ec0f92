// The rows of one table, before and after.

import { button, el, fill, groupBy, table } from "./dom.js";

/** @import { RowChange, TableChanges } from "./api.js" */

/** The leading columns of a changed row stay in view, since they mostly tell which row it is. */
const LEADING_COLUMNS = 2;
/** The rest are a click away, so that the side effects stay near. */
const FIRST_ROWS = 10;

/**
 * @param {TableChanges} totals
 * @param {RowChange[]} rows Those that the preview lists.
 */
export function tableChanges(totals, rows) {
  // Each kind of change has a table of its own, since each is about other columns.
  const groups = [...groupBy(rows, kindOf)].map(([kind, own]) => ({ kind, rows: own, ...columnsOf(own) }));
  const body = el("div", "changes");
  const shown = { columns: false, rows: false };
  const draw = () => {
    const tables = groups.map((group) => {
      const names = shown.columns ? group.columns : group.telling;
      const lines = (shown.rows ? group.rows : group.rows.slice(0, FIRST_ROWS)).map((row) => line(row, names));
      return table(`Rows of ${totals.table} to ${group.kind}`, ["Change", ...names], lines);
    });
    fill(body, tables);
  };
  /** @type {(what: "columns" | "rows", label: string) => HTMLElement} */
  const toggle = (what, label) => {
    const flip = () => {
      shown[what] = !shown[what];
      own.ariaPressed = String(shown[what]);
      draw();
    };
    const own = button(label, flip, { class: "quiet", "aria-pressed": "false" });
    return own;
  };
  draw();
  const head = el(
    "div",
    "bar",
    el("h4", "code", totals.table),
    el("span", "chips grow", badges(totals)),
    groups.some((group) => group.rows.length > FIRST_ROWS) && toggle("rows", `Show ${rows.length} rows`),
    groups.some((group) => group.telling.length < group.columns.length) && toggle("columns", "Show all columns"),
  );
  return el("div", "changes", head, body);
}

/** @param {RowChange} row */
function kindOf({ before, after }) {
  return !before ? "insert" : after ? "update" : "delete";
}

/** @param {RowChange[]} rows */
function columnsOf(rows) {
  const columns = [...new Set(rows.flatMap((row) => Object.keys(row.before ?? row.after ?? {})))];
  const telling = columns.filter((name, at) => at < LEADING_COLUMNS || rows.some((row) => differs(row, name)));
  return { columns, telling };
}

/** @param {TableChanges} totals */
export function badges(totals) {
  const kinds = /** @type {const} */ (["inserted", "updated", "deleted"]);
  return kinds
    .filter((kind) => totals[kind] > 0)
    .map((kind) => el("span", `badge ${kind}`, `${totals[kind].toLocaleString("en")} ${kind}`));
}

/**
 * @param {RowChange} row
 * @param {string} name
 */
function differs({ before, after }, name) {
  return before?.[name] !== after?.[name];
}

/**
 * @param {RowChange} row
 * @param {string[]} names
 */
function line(row, names) {
  const { before, after } = row;
  const kind = kindOf(row);
  const cells = names.map((name) =>
    before && after && differs(row, name)
      ? el(
          "td",
          { "data-column": name },
          el("span", {}, el("del", {}, value(before[name])), " → ", el("ins", {}, value(after[name]))),
        )
      : el("td", { "data-column": name }, value((after ?? before)?.[name])),
  );
  return el("tr", kind, el("th", { scope: "row" }, kind), cells);
}

/** @param {string | null | undefined} cell A new row leaves out the columns that get their default. */
function value(cell) {
  return cell
    ? el("span", "literal", cell)
    : el("i", "dim", cell === "" ? "empty" : cell === null ? "NULL" : "default");
}
