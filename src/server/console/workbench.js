// The editor's view: its text is run as a query, or previewed as an update.

import * as api from "./api.js";
import { banner, button, byId, el, fill } from "./dom.js";
import * as editor from "./editor.js";
import * as gallery from "./gallery.js";
import * as past from "./history.js";
import * as options from "./options.js";
import { Outcome } from "./outcome.js";
import { sections, showProgram } from "./program.js";
import { showAnswer } from "./results.js";
import { survey } from "./schema.js";
import { isQuery } from "./syntax.js";

/** @import { Problem, Submission } from "./api.js" */

const runButton = byId("run", HTMLButtonElement);
const outcome = new Outcome(byId("outcome", HTMLElement), {
  submission: editor.submission,
  setOption: options.set,
  changed: labelButton,
  applied: gallery.resample,
  remedies: wayToError,
  answer(submission, signal) {
    const action = actionFor(submission);
    return action === "Run" ? answer(submission, signal) : action === "Explain" ? explain(submission) : undefined;
  },
});

export function start() {
  editor.start({ edited: () => outcome.refresh(), switched: gallery.show });
  options.start(() => {
    editor.lookAgain();
    outcome.refresh();
  });
  gallery.start(survey.abilities);
  past.start();
  const declared = Object.entries(survey.prefixes).flatMap(([name, iri]) => [
    el("dt", {}, `${name}:`),
    el("dd", {}, iri),
  ]);
  fill(byId("prefixes", HTMLElement), declared);
  if (/Mac|iPhone|iPad/.test(navigator.userAgent)) byId("shortcut", HTMLElement).textContent = "⌘ Enter";
  runButton.addEventListener("click", run);
  byId("editor-view", HTMLElement).addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    run();
  });
  outcome.refresh();
}

/** @param {Submission} submission */
function actionFor({ text, language }) {
  return language === "sparql" && isQuery(text) ? "Run" : survey.writable ? "Preview" : "Explain";
}

function labelButton() {
  const submission = editor.submission();
  runButton.textContent = actionFor(submission);
  runButton.disabled = outcome.isApplying || !submission.text.trim();
}

function run() {
  if (runButton.disabled) return;
  past.add(editor.submission());
  void outcome.run();
}

/**
 * @param {Submission} submission
 * @param {AbortSignal} signal
 */
async function answer(submission, signal) {
  const started = performance.now();
  const first = await api.query(submission.text, { options: submission.options, signal });
  return [...showAnswer(submission, first, performance.now() - started), showProgram(submission)];
}

/** @param {Submission} submission */
async function explain(submission) {
  const program = el("div", "part program", sections(await api.explain(submission)));
  return [banner("neutral", "What this update would run", "With read-only access it cannot be previewed."), program];
}

/** @param {Problem} problem */
function wayToError({ message }) {
  const line = /^line (\d+), column/.exec(message)?.[1];
  return line ? [button(`Go to line ${line}`, () => editor.goTo(message))] : [];
}
