// The service's routes, and the shapes of their answers. Addresses are relative, so a proxy may add a path.

import { splitTriple } from "./terms.js";

/**
 * @typedef {"sparql" | "rul"} Language
 * @typedef {{ text: string, language: Language, options: [string, string][], undoes?: number }} Submission
 *   One that undoes a change has no text.
 * @typedef {{ table: string, role: string, reason: string }} TableRole
 * @typedef {{ name: string, is_class: boolean, subject: string, tables: string[], places: string[], insert: boolean,
 *   delete: boolean, requires: string[], notes: string[], roles: TableRole[], is_narrow: boolean,
 *   objects: string[], datatypes: string[] }} Ability
 * @typedef {{ abilities: Ability[], prefixes: Record<string, string>, writable: boolean, journal: boolean }} Survey
 * @typedef {{ table: string, inserted: number, updated: number, deleted: number }} TableChanges
 * @typedef {Record<string, string | null>} Cells
 * @typedef {{ table: string, before: Cells | null, after: Cells | null }} RowChange
 * @typedef {{ triple: string, inserted: boolean, reason: string }} TripleChange
 * @typedef {{ id: string, changes: string, score: number, triples: number }} Alternative
 * @typedef {{ pattern: string, policy: string, alternatives: Alternative[], winner: string }} Choice
 * @typedef {{ rows: RowChange[], triples: TripleChange[], truncated: boolean, sql: string[] }} Preview
 * @typedef {{ status: string, rows: TableChanges[], minted: Record<string, string>, choices: Choice[], skipped: number,
 *   statements: number, triggered?: TableChanges[], implied?: TripleChange[], preview?: Preview, warnings?: string[],
 *   digest?: string, change?: number }} Report
 * @typedef {{ number: number, time: string, actor: string | null, role: string | null, request: string,
 *   rows: TableChanges[], undoes: number | null, undone_by: number | null, obstacle: string | null }} Change
 * @typedef {{ resource: string, level: number, rating: string, compared_with: number,
 *   missing: Record<string, number> }} Suggestion
 * @typedef {{ columns: string[], rows: string[][], isCut: boolean, warnings: string[], isGraph?: boolean,
 *   truth?: boolean }} Answer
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
 * @param {{ signal?: AbortSignal, key?: string }} settings With a key, sending it twice applies it once.
 * @returns {Promise<Report>}
 */
export async function update({ text, language, options, undoes }, overrides, { signal, key } = {}) {
  const type = language === "rul" ? "text/plain" : "application/sparql-update";
  const headers = { "content-type": type, ...(key ? { "idempotency-key": key } : {}) };
  const parameters = [...options.filter(([name]) => !(name in overrides)), ...Object.entries(overrides)];
  const route = undoes === undefined ? language : `changes/${undoes}/undo`;
  return (await send(route, parameters, { method: "POST", body: text, headers, signal })).json();
}

/**
 * The warnings that a request would get. It fails as the request would, if that does not parse.
 * @param {Submission} submission
 * @returns {Promise<string[]>}
 */
export async function review({ text, language, options }) {
  const response = await send("review", [["lang", language], ...options], { method: "POST", body: text });
  return (await response.json()).warnings;
}

/**
 * @param {number} most
 * @param {number} [before]
 * @returns {Promise<Change[]>} The latest first.
 */
export async function changes(most, before) {
  const parameters = Object.entries({ limit: String(most), ...(before ? { before: String(before) } : {}) });
  return (await (await send("history", parameters)).json()).changes;
}

/**
 * @param {number} number
 * @returns {Promise<Change & { triples: TripleChange[], truncated: boolean }>}
 */
export async function change(number) {
  return (await send(`changes/${number}`, [])).json();
}

/**
 * @param {Submission} submission
 * @returns {Promise<string>}
 */
export async function explain({ text, language, options }) {
  return (await send("explain", [["lang", language], ...options], { method: "POST", body: text })).text();
}

/**
 * @param {string} text
 * @param {string} accept
 * @param {{ options?: [string, string][], signal?: AbortSignal }} settings
 */
export function ask(text, accept, { options = [], signal }) {
  const headers = { "content-type": "application/sparql-query", accept };
  return send("sparql", options, { method: "POST", body: text, headers, signal });
}

/**
 * Both formats have a row on each line, so an answer of any size can be cut off while it arrives.
 * @param {string} text
 * @param {{ options?: [string, string][], signal?: AbortSignal, skip?: number, most?: number }} settings
 * @returns {Promise<Answer>}
 */
export async function query(text, { skip = 0, most = MOST_ROWS, ...settings } = {}) {
  const response = await ask(text, "text/tab-separated-values, application/n-triples", settings);
  const warnings = (response.headers.get("putback-warning") ?? "").split(", ").filter(Boolean).map(decodeURIComponent);
  const isGraph = response.headers.get("content-type")?.includes("n-triples");
  /** @type {Answer} */
  const answer = {
    columns: isGraph ? ["subject", "predicate", "object"] : [],
    rows: [],
    isCut: false,
    warnings,
    isGraph,
  };
  let number = isGraph ? 0 : -1;
  for await (const line of linesOf(response)) {
    if (number === -1 && (line === "true" || line === "false")) return { ...answer, truth: line === "true" };
    if (number === skip + most) return { ...answer, isCut: true };
    if (number === -1) answer.columns = line.split("\t");
    if (number >= skip) answer.rows.push(isGraph ? splitTriple(line) : line.split("\t"));
    number += 1;
  }
  return answer;
}

/**
 * Stopping early hangs up, which makes the service cancel the query.
 * @param {Response} response
 */
async function* linesOf(response) {
  const reader = (response.body ?? new Blob().stream()).pipeThrough(new TextDecoderStream()).getReader();
  try {
    let rest = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop() ?? "";
      yield* lines;
    }
    if (rest) yield rest;
  } finally {
    await reader.cancel();
  }
}
