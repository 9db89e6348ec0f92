// The journal: its changes, the triples of one, and an undo that is previewed first.

import * as api from "./api.js";
import { banner, button, byId, el, fill, part } from "./dom.js";
import { Outcome } from "./outcome.js";
import { showProblem } from "./problem.js";
import { triples } from "./report.js";
import { badges } from "./rows.js";
import { survey } from "./schema.js";
import { colour } from "./syntax.js";

/** @import { Change } from "./api.js" */

const PAGE = 25;
const LONGEST_SHOWN = 3000;

const list = byId("changes", HTMLElement);
const panel = byId("change", HTMLElement);

/** @type {number | undefined} */
let selected;
/** Counts the visits, so that a late answer to an earlier one is dropped. */
let visit = 0;

const outcome = new Outcome(byId("undo-outcome", HTMLElement), {
  submission: () => ({ text: "", language: "sparql", options: [], undoes: selected }),
  applied: () => void load(),
});

/** @param {string} argument Nothing, a change's number, or that and "/undo". */
export async function show(argument) {
  const [number, action] = argument.split("/");
  selected = Number(number) || undefined;
  outcome.clear();
  await load();
  if (action !== "undo" || !survey.writable) return;
  history.replaceState(null, "", `#journal/${number}`);
  await outcome.run();
}

async function load() {
  const own = ++visit;
  list.ariaBusy = "true";
  try {
    const changes = await api.changes(PAGE);
    const number = selected ?? changes[0]?.number;
    const details = number ? await api.change(number).catch(api.Problem.from) : undefined;
    if (own !== visit) return;
    selected = number;
    const none = survey.journal
      ? "No change has been made yet."
      : "This service records no changes. Start it with --journal.";
    fill(list, changes.length ? entries(changes) : el("p", "empty", none));
    fill(panel, details instanceof api.Problem ? showProblem(details) : details && describe(details));
  } catch (error) {
    const problem = api.Problem.from(error);
    const off = [
      el("h2", {}, "The journal is off"),
      el("p", {}, "Run putback migrate --journal once, and start the service with --journal."),
    ];
    fill(list, problem.status === 404 ? el("div", "empty", off) : showProblem(problem));
    fill(panel);
  }
  list.ariaBusy = "false";
}

/**
 * @param {Change[]} changes
 * @returns {HTMLElement[]}
 */
function entries(changes) {
  const links = changes.map((change) =>
    el(
      "a",
      { class: "entry", href: `#journal/${change.number}`, "aria-current": change.number === selected && "true" },
      el(
        "span",
        "bar",
        el("strong", {}, `Change ${change.number}`),
        el("small", "grow", origin(change)),
        remark(change),
      ),
      el("code", "dim", change.request.slice(0, 300).replace(/^(\s*PREFIX[^>]*>)*/i, "")),
    ),
  );
  const older = button(
    "Older changes",
    async () => {
      older.disabled = true;
      const more = await api.changes(PAGE, changes.at(-1)?.number).catch(() => undefined);
      if (more) older.replaceWith(...entries(more));
      older.disabled = false;
    },
    { class: "quiet entry" },
  );
  return changes.length === PAGE ? [...links, older] : links;
}

/** @param {Change} change */
function origin({ time, actor, role }) {
  return [new Date(time).toLocaleString(), [actor, role].filter(Boolean).join(" as ")].filter(Boolean).join(", by ");
}

/** @param {Change} change */
function remark({ undone_by: undoer }) {
  return undoer !== null && el("span", "badge updated", `undone by ${undoer}`);
}

/** @param {Awaited<ReturnType<typeof api.change>>} change */
function describe(change) {
  const { number, request, obstacle, rows } = change;
  const undo = survey.writable && !obstacle && rows.length > 0 && button("Preview undo", () => outcome.run());
  const counts = rows.map((totals) =>
    el("div", "bar", el("code", {}, totals.table), el("span", "chips", badges(totals))),
  );
  const text = request.length > LONGEST_SHOWN ? `${request.slice(0, LONGEST_SHOWN)}…` : request;
  return [
    banner("neutral", `Change ${number}`, [origin(change), " ", remark(change)], undo),
    obstacle && el("p", "notice", `It cannot be undone, because ${obstacle}.`),
    part("Request", el("pre", "listing", colour(text, "sparql"))),
    part("Rows", counts.length ? counts : el("p", "dim", "No row changed.")),
    change.triples.length > 0 &&
      part(
        "Triples",
        triples("Triples of the change", change.triples),
        change.truncated && el("p", "dim", "There are more."),
      ),
  ];
}
