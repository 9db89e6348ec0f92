// Errors and warnings at their places in the editor. The service finds them, so they are the ones that a run would give.

import { Problem, review } from "./api.js";
import { shorten, shortenAll } from "./terms.js";

/** @import { Submission } from "./api.js" */
/** @import { Diagnostic } from "./vendor/codemirror.js" */

/** A longer text is not sent after each pause in typing. */
const LONGEST_REVIEWED = 100_000;

/**
 * Where a syntax error says that it is. It counts columns in code points.
 * @param {string} message
 * @param {string} text
 */
export function offsetOf(message, text) {
  const [, line, column] = (/^line (\d+), column (\d+)/.exec(message) ?? []).map(Number);
  if (!line || !column) return undefined;
  const lines = text.split("\n");
  return [...lines.slice(0, line - 1), [...(lines[line - 1] ?? "")].slice(0, column - 1).join("")].join("\n").length;
}

/**
 * @param {Submission} submission
 * @returns {Promise<Diagnostic[]>}
 */
export async function marks(submission) {
  const { text } = submission;
  if (!text.trim() || text.length > LONGEST_REVIEWED) return [];
  try {
    return (await review(submission)).map((message) => ({
      ...placeOf(message, text),
      severity: "warning",
      message: shortenAll(message),
    }));
  } catch (error) {
    const { code, message, hint } = Problem.from(error);
    if (code !== "syntax") return [];
    const words = `${message.replace(/^line \d+, column \d+: /, "").split("\n")[0]}\n${hint}`.trim();
    return [{ ...placeOf(message, text), severity: "error", message: shortenAll(words) }];
  }
}

/**
 * The word at a message's line and column, or else the first variable or name that it mentions.
 * @param {string} message
 * @param {string} text
 */
function placeOf(message, text) {
  const offset = offsetOf(message, text);
  if (offset !== undefined) return { from: offset, to: offset + (/^\S*/.exec(text.slice(offset))?.[0].length ?? 0) };
  const named = /\?[\p{L}\d_]+|<[^<>\s]+>/u.exec(message)?.[0] ?? "";
  for (const spelling of [named, shorten(named)].filter(Boolean)) {
    const escaped = spelling.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
    const from = text.search(new RegExp(`${escaped}(?![\\p{L}\\d_])`, "u"));
    if (from >= 0) return { from, to: from + spelling.length };
  }
  return { from: 0, to: 0 };
}
