// The answer to a query, a page at a time.

import { MOST_ROWS, Problem, query } from "./api.js";
import { banner, button, count, el, fill, row, table } from "./dom.js";
import { downloads } from "./download.js";
import { showWarnings } from "./problem.js";
import { literal, showTerm } from "./terms.js";

/** @import { Answer, Submission } from "./api.js" */

const PAGE = 100;

/**
 * @param {Submission} submission
 * @param {Answer} answer Its first rows.
 * @param {number} milliseconds
 */
export function showAnswer(submission, answer, milliseconds) {
  const { rows, isCut, isGraph = false, truth, warnings } = answer;
  const time = `Answered in ${Math.round(milliseconds).toLocaleString("en")} ms.`;
  if (truth !== undefined) return [banner("neutral", truth ? "Yes" : "No", time), ...showWarnings(warnings)];
  const title = `${isCut ? "More than " : ""}${count(rows.length, isGraph ? "triple" : "result")}`;
  return [
    banner("neutral", title, time, rows.length > 0 && downloads(submission, isGraph)),
    ...showWarnings(warnings),
    rows.length > 0 && pages(submission, answer),
  ];
}

/**
 * The rows come a thousand at a time, and the query runs again for each further thousand.
 * @param {Submission} submission
 * @param {Answer} first
 */
function pages({ text, options }, first) {
  const [body, range] = [el("div", "results"), el("span", { class: "dim grow", role: "status" })];
  let held = { ...first, skip: 0 };
  let start = 0;
  /** @param {number} wanted */
  const turnTo = async (wanted) => {
    const skip = wanted - (wanted % MOST_ROWS);
    previous.disabled = next.disabled = true;
    const answer = skip === held.skip ? held : await query(text, { options, skip }).catch(Problem.from);
    if (!(answer instanceof Problem)) [held, start] = [{ ...answer, skip }, wanted];
    draw();
    if (answer instanceof Problem) range.textContent = `That page failed: ${answer.message}`;
  };
  const previous = button("Previous", () => turnTo(start - PAGE));
  const next = button("Next", () => turnTo(start + PAGE));
  const sorter = first.isCut || first.rows.length < 2 ? undefined : sorting(first.rows, () => turnTo(0));
  const heads = first.columns.map((name, at) => sorter?.(name, at) ?? name);
  const lines = el("tbody");
  const draw = () => {
    const shown = held.rows.slice(start - held.skip, start - held.skip + PAGE);
    fill(
      lines,
      shown.map((terms) => row(...terms.map(showTerm))),
    );
    range.textContent = `${(start + 1).toLocaleString("en")} to ${(start + shown.length).toLocaleString("en")}`;
    previous.disabled = start === 0;
    next.disabled = !held.isCut && start + PAGE >= held.skip + held.rows.length;
  };
  fill(body, table("Results", heads, []))
    .querySelector("tbody")
    ?.replaceWith(lines);
  draw();
  return el("div", {}, body, first.rows.length > PAGE && el("div", "bar pager", range, previous, next));
}

/**
 * Makes heads that sort a whole answer by their column.
 * @param {string[][]} rows
 * @param {() => void} sorted
 */
function sorting(rows, sorted) {
  /** @type {HTMLElement | undefined} */
  let active;
  return (/** @type {string} */ name, /** @type {number} */ at) => {
    const sort = () => {
      const cell = head.parentElement ?? head;
      const isAscending = cell.ariaSort !== "ascending";
      if (active) active.ariaSort = null;
      (active = cell).ariaSort = isAscending ? "ascending" : "descending";
      rows.sort((a, b) => compare(a[at] ?? "", b[at] ?? "") * (isAscending ? 1 : -1));
      sorted();
    };
    const head = button(name, sort, { class: "sort" });
    return head;
  };
}

/**
 * @param {string} a
 * @param {string} b
 */
function compare(a, b) {
  const [one, other] = [literal(a), literal(b)];
  if (one.kind === "number" && other.kind === "number") return Number(one.text) - Number(other.text);
  return one.text.localeCompare(other.text, undefined, { numeric: true });
}
