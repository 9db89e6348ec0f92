// The text and its language, in CodeMirror.

import { complete } from "./completion.js";
import { byId } from "./dom.js";
import { marks, offsetOf } from "./marks.js";
import * as options from "./options.js";
import { recall, remember } from "./storage.js";
import { tokens } from "./syntax.js";
import * as cm from "./vendor/codemirror.js";

/** @import { Language, Submission } from "./api.js" */

const switches = { sparql: byId("sparql", HTMLInputElement), rul: byId("rul", HTMLInputElement) };
/** Marks a transaction that only says that the language or the options have changed. */
const settingsChanged = cm.Annotation.define();

/** @type {cm.EditorView} */
let view;

/** @returns {Language} */
export function language() {
  return switches.rul.checked ? "rul" : "sparql";
}

/** @returns {Submission} */
export function submission() {
  return { text: view.state.doc.toString(), language: language(), options: options.values() };
}

/** @param {string} text */
function coloured(text) {
  const all = tokens(text, language());
  return cm.Decoration.set(
    all.map(({ kind, from, to }) => cm.Decoration.mark({ class: `token-${kind}` }).range(from, to)),
  );
}

const colours = cm.StateField.define({
  create: (state) => coloured(state.doc.toString()),
  update: (old, change) =>
    change.docChanged || change.annotation(settingsChanged) ? coloured(change.newDoc.toString()) : old,
  provide: (field) => cm.EditorView.decorations.from(field),
});

/** Tab leaves the editor unless it takes a completion. The page runs the request on Mod-Enter. */
const KEYS = [
  { key: "Tab", run: cm.acceptCompletion },
  { key: "Mod-Enter", run: () => true },
];

/** @param {{ edited: () => void, switched: () => void }} listeners */
export function start({ edited, switched }) {
  switches[recall("language") === "rul" ? "rul" : "sparql"].checked = true;
  const extensions = [
    cm.EditorView.cspNonce.of(document.querySelector("meta[name=style-nonce]")?.getAttribute("content") ?? ""),
    cm.EditorView.contentAttributes.of({ id: "text", "aria-label": "Query or update", tabindex: "0" }),
    cm.EditorView.lineWrapping,
    cm.placeholder("Write a query or an update, or pick an example."),
    cm.lineNumbers(),
    cm.lintGutter(),
    cm.history(),
    cm.bracketMatching(),
    cm.autocompletion({ override: [(context) => complete(context, language())], icons: false }),
    cm.linter(() => marks(submission()), {
      delay: 500,
      needsRefresh: (update) => update.transactions.some((own) => own.annotation(settingsChanged)),
    }),
    cm.keymap.of([...KEYS, ...cm.defaultKeymap, ...cm.historyKeymap, ...cm.lintKeymap]),
    colours,
    cm.EditorView.updateListener.of(({ docChanged, state }) => {
      if (!docChanged) return;
      remember("text", state.doc.toString());
      edited();
    }),
  ];
  view = new cm.EditorView({ doc: recall("text"), extensions, parent: byId("editor-frame", HTMLElement) });
  for (const own of Object.values(switches)) {
    own.addEventListener("change", () => {
      remember("language", language());
      lookAgain();
      edited();
      switched();
    });
  }
}

/** After a change to the language or the options. */
export function lookAgain() {
  view.dispatch({ annotations: settingsChanged.of(true) });
}

/**
 * Replaces the text in one step, so that Undo brings back what was there.
 * @param {string} draft
 * @param {Language} wanted
 */
export function write(draft, wanted) {
  if (wanted !== language()) switches[wanted].click();
  view.dispatch({
    changes: { from: 0, to: view.state.doc.length, insert: draft },
    annotations: cm.isolateHistory.of("full"),
  });
  view.focus();
}

/**
 * @param {number} from
 * @param {number} to
 */
function select(from, to) {
  const within = (/** @type {number} */ offset) => Math.max(0, Math.min(offset, view.state.doc.length));
  view.dispatch({ selection: { anchor: within(from), head: within(to) }, scrollIntoView: true });
  view.focus();
}

/**
 * Selects the value that a draft inserts, ready to be typed over.
 * @param {string} value As the draft spells it.
 */
export function selectInserted(value) {
  const { text } = submission();
  const start = text.lastIndexOf(value, `${text}\nWHERE`.indexOf("\nWHERE"));
  const inside = /^["<]/.test(value) ? 1 : 0;
  const length = value.startsWith('"') ? value.lastIndexOf('"') : value.length - inside;
  select(start + inside, start + length);
}

/**
 * Selects the place that a syntax error names.
 * @param {string} message
 */
export function goTo(message) {
  const offset = offsetOf(message, submission().text) ?? 0;
  select(offset, offset + 1);
}
