// The parts of CodeMirror that the console uses. `npm run bundle` makes one file of them.

export { acceptCompletion, autocompletion } from "@codemirror/autocomplete";
export { defaultKeymap, history, historyKeymap, isolateHistory } from "@codemirror/commands";
export { bracketMatching } from "@codemirror/language";
export { linter, lintGutter, lintKeymap } from "@codemirror/lint";
export { Annotation, StateField } from "@codemirror/state";
export { Decoration, EditorView, keymap, lineNumbers, placeholder } from "@codemirror/view";
