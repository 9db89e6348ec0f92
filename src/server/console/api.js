// The service's routes, and the shapes of their answers. Addresses are relative, so a proxy may add a path.

import { splitTriple } from "./terms.js";

/**
 * @typedef {"sparql" | "rul"} Language
 * @typedef {{ text: string, language: Language, options: [string, string][] }} Submission
 * @typedef {{ table: string, role: string, reason: string }} TableRole
 * @typedef {{ name: string, is_class: boolean, subject: string, tables: string[], places: string[], insert: boolean,
 *   delete: boolean, requires: string[], notes: string[], roles: TableRole[] }} Ability
 * @typedef {{ abilities: Ability[], prefixes: Record<string, string>, writable: boolean }} Survey
 * @typedef {{ table: string, inserted: number, updated: number, deleted: number }} TableChanges
 * @typedef {Record<string, string | null>} Cells
 * @typedef {{ table: string, before: Cells | null, after: Cells | null }} RowChange
 * @typedef {{ triple: string, inserted: boolean, reason: string }} TripleChange
 * @typedef {{ id: string, changes: string, score: number, triples: number }} Alternative
 * @typedef {{ pattern: string, policy: string, alternatives: Alternative[], winner: string }} Choice
 * @typedef {{ rows: RowChange[], triples: TripleChange[], truncated: boolean, sql: string[] }} Preview
 * @typedef {{ status: string, rows: TableChanges[], minted: Record<string, string>, choices: Choice[], skipped: number,
 *   statements: number, triggered?: TableChanges[], implied?: TripleChange[], preview?: Preview }} Report
 * @typedef {{ resource: string, level: number, rating: string, compared_with: number,
 *   missing: Record<string, number> }} Suggestion
 * @typedef {{ columns: string[], rows: string[][], isCut: boolean, isGraph?: boolean, truth?: boolean }} Answer
 *   Terms are spelt as in Turtle, and an unbound one is empty.
 */

export const MOST_ROWS = 1000;

/** An error that the service gave, or with the code `unanswered`, the lack of any answer from it. */
export class Problem extends Error {
  /**
   * @param {number} status
   * @param {{ code: string, message: string, hint?: string | null }} body
   */
  constructor(status, { code, message, hint }) {
    super(message);
    this.status = status;
    this.code = code;
    this.hint = hint ?? "";
  }

  /** @param {unknown} error */
  static from(error) {
    if (error instanceof Problem) return error;
    const message = `the service gave no complete answer (${error instanceof Error ? error.message : String(error)})`;
    return new Problem(0, { code: "unanswered", message, hint: "See that it is running, and look at its log." });
  }
}

let token = "";

/**
 * Without credentials, the browser does not answer a 401 with a password dialog of its own.
 * @type {RequestCredentials}
 */
let credentials = "omit";

/** @param {string} secret */
export function useToken(secret) {
  token = secret;
}

/** Basic rather than Bearer, because it can carry a token that is not ASCII. */
function authorization() {
  return `Basic ${btoa(String.fromCharCode(...new TextEncoder().encode(`:${token}`)))}`;
}

/**
 * @param {string} route
 * @param {[string, string][]} parameters
 * @param {{ method?: string, body?: string, headers?: Record<string, string>, signal?: AbortSignal }} request
 */
async function send(route, parameters, request = {}) {
  const headers = { ...request.headers, ...(token ? { authorization: authorization() } : {}) };
  const address = `${route}?${new URLSearchParams(parameters)}`;
  const response = await fetch(address, { ...request, headers, credentials, cache: "no-store" });
  if (response.ok) return response;
  if (response.headers.get("content-type") !== "application/problem+json") throw new Error(`HTTP ${response.status}`);
  throw new Problem(response.status, await response.json());
}

/** @returns {Promise<Survey>} */
export async function survey() {
  try {
    return await (await send("check", [])).json();
  } catch (error) {
    if (error instanceof Problem || credentials !== "omit") throw error;
    // Something else answered: a proxy in front of the service may want its cookie.
    credentials = "same-origin";
    return survey();
  }
}

/**
 * @param {string} resource
 * @param {AbortSignal} signal
 * @returns {Promise<Suggestion>}
 */
export async function suggest(resource, signal) {
  return (await send("suggest", [["iri", resource]], { signal })).json();
}

/**
 * @param {Submission} submission
 * @param {Record<string, string>} overrides Options that replace the submission's own.
 * @param {AbortSignal} [signal]
 * @returns {Promise<Report>}
 */
export async function update({ text, language, options }, overrides, signal) {
  const headers = { "content-type": language === "rul" ? "text/plain" : "application/sparql-update" };
  const parameters = [...options.filter(([name]) => !(name in overrides)), ...Object.entries(overrides)];
  return (await send(language, parameters, { method: "POST", body: text, headers, signal })).json();
}

/**
 * @param {Submission} submission
 * @returns {Promise<string>}
 */
export async function explain({ text, language, options }) {
  return (await send("explain", [["lang", language], ...options], { method: "POST", body: text })).text();
}

/**
 * Both formats have a row on each line, so an answer of any size can be cut off while it arrives.
 * @param {string} text
 * @param {{ options?: [string, string][], signal?: AbortSignal }} settings
 * @returns {Promise<Answer>}
 */
export async function query(text, { options = [], signal } = {}) {
  const headers = {
    "content-type": "application/sparql-query",
    accept: "text/tab-separated-values, application/n-triples",
  };
  const response = await send("sparql", options, { method: "POST", body: text, headers, signal });
  const lines = await firstLines(response, MOST_ROWS + 2);
  if (response.headers.get("content-type")?.includes("n-triples")) {
    return { ...cut(lines.map(splitTriple)), columns: ["subject", "predicate", "object"], isGraph: true };
  }
  const [head = "", ...rest] = lines;
  if (head === "true" || head === "false") return { ...cut([]), columns: [], truth: head === "true" };
  return { ...cut(rest.map((line) => line.split("\t"))), columns: head.split("\t") };
}

/** @param {string[][]} rows */
function cut(rows) {
  return { rows: rows.slice(0, MOST_ROWS), isCut: rows.length > MOST_ROWS };
}

/**
 * Hanging up makes the service cancel the query.
 * @param {Response} response
 * @param {number} most
 */
async function firstLines(response, most) {
  const reader = (response.body ?? new Blob().stream()).pipeThrough(new TextDecoderStream()).getReader();
  /** @type {string[]} */
  let lines = [];
  let rest = "";
  while (lines.length < most) {
    const { done, value } = await reader.read();
    if (done) return rest ? [...lines, rest] : lines;
    const parts = (rest + value).split("\n");
    rest = parts.pop() ?? "";
    lines = lines.concat(parts);
  }
  await reader.cancel();
  return lines.slice(0, most);
}
