// The requests that were run in this browser, and links to a request.

import { announce, button, byId, el, fill } from "./dom.js";
import * as editor from "./editor.js";
import * as options from "./options.js";
import { recall, remember } from "./storage.js";

/** @import { Language } from "./api.js" */
/** @typedef {{ text: string, language: Language }} Entry */

const MOST_KEPT = 30;
const LONGEST_KEPT = 20_000;

/** @returns {Entry[]} */
function entries() {
  try {
    return JSON.parse(recall("history")).filter((/** @type {Entry} */ own) => typeof own.text === "string");
  } catch {
    return [];
  }
}

export function start() {
  const share = byId("share", HTMLButtonElement);
  share.addEventListener("click", async () => {
    const { text, language } = editor.submission();
    history.replaceState(
      null,
      "",
      `#editor/${new URLSearchParams([["text", text], ["language", language], ...options.values()])}`,
    );
    // Only a secure page may write to the clipboard.
    const isCopied = await navigator.clipboard?.writeText(location.href).then(
      () => true,
      () => false,
    );
    share.textContent = isCopied ? "Copied" : "Copy the address";
    announce(share.textContent);
    setTimeout(() => (share.textContent = "Copy link"), 3000);
  });
  draw();
}

/**
 * A link only fills the editor. Nothing runs until its reader says so.
 * @param {string} argument
 */
export function open(argument) {
  const shared = new URLSearchParams(argument);
  const text = shared.get("text");
  if (text === null) return;
  editor.write(text, shared.get("language") === "rul" ? "rul" : "sparql");
  for (const [name, value] of shared) options.set(name, value);
  history.replaceState(null, "", "#editor");
}

/** @param {Entry} entry */
export function add({ text, language }) {
  if (text.length > LONGEST_KEPT) return;
  remember(
    "history",
    JSON.stringify([{ text, language }, ...entries().filter((own) => own.text !== text)].slice(0, MOST_KEPT)),
  );
  draw();
}

export function clear() {
  remember("history", "");
  draw();
}

function draw() {
  const offers = entries().map(({ text, language }) =>
    button(text.replace(/\s+/g, " ").trim(), () => editor.write(text, language === "rul" ? "rul" : "sparql"), {
      class: "code",
    }),
  );
  const last = offers.length
    ? button("Clear history", clear, { class: "quiet" })
    : el("p", "dim", "Nothing has been run yet.");
  fill(byId("history", HTMLElement), offers, last);
}
