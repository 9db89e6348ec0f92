// Starts the real binary and a headless Chromium, and drives the console that the binary serves.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

/** @import { Browser, BrowserContextOptions, Page } from "playwright-core" */
/** @typedef {{ after: (cleanup: () => unknown) => void }} Scope Whatever is started in it ends with it. */

export const DIALECTS = ["sqlite", "postgres"];

const BINARY = process.env.PUTBACK_TEST_BINARY ?? here("../../target/debug/putback");
const QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"].map((name) => `--disable-${name}`);
/** Settings in the environment would change what the service does. */
const ENVIRONMENT = { PATH: process.env.PATH };

/** @param {string} path */
export function here(path) {
  return fileURLToPath(new URL(path, import.meta.url));
}

export function launch() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const names = ["chromium", "chromium-browser", "google-chrome"];
  const found = names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  const executablePath = process.env.PUTBACK_TEST_CHROMIUM ?? found;
  assert.ok(executablePath, "put chromium on PATH, or name it in PUTBACK_TEST_CHROMIUM");
  return chromium.launch({ executablePath, args: QUIET });
}

/** @param {Scope} scope */
export function temporaryFolder(scope) {
  const folder = mkdtempSync(join(tmpdir(), "putback-console-"));
  scope.after(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** @param {string[]} words */
export function putback(...words) {
  execFileSync(BINARY, words, { env: ENVIRONMENT, stdio: "pipe" });
}

/** @type {Promise<string> | undefined} */
let postgres;

/** The server that the Rust tests would use. It stops when this process ends and so closes its input. */
function postgresServer() {
  const child = spawn("bash", [here("../support/postgres.sh")], { stdio: ["pipe", "pipe", "inherit"] });
  return new Promise((resolve, reject) => {
    child.once("exit", () => reject(new Error("there is no PostgreSQL server")));
    child.stdout.once("data", (line) => {
      resolve(String(line).trim());
      for (const handle of [child, child.stdin, child.stdout]) /** @type {{ unref?: () => void }} */ (handle).unref?.();
    });
  });
}

/**
 * Runs SQL beside the service, and returns its rows.
 * @param {string} db
 * @param {string} input
 */
export function sql(db, input) {
  const [program, ...words] = db.startsWith("postgres")
    ? ["psql", "-XqAt", "-v", "ON_ERROR_STOP=1", db]
    : ["sqlite3", "-bail", db];
  return execFileSync(program ?? "", words, { input, encoding: "utf8" })
    .trim()
    .split("\n");
}

/**
 * An empty database, as --db names it.
 * @param {Scope} scope
 * @param {string} dialect
 */
export async function database(scope, dialect) {
  if (dialect === "sqlite") return join(temporaryFolder(scope), "test.db");
  const url = new URL(await (postgres ??= postgresServer()));
  const [name, admin] = [
    `console_${randomUUID().replaceAll("-", "")}`,
    Object.assign(new URL(url), { pathname: "postgres" }).href,
  ];
  sql(admin, `CREATE DATABASE ${name}`);
  scope.after(() => sql(admin, `DROP DATABASE ${name} WITH (FORCE)`));
  return Object.assign(url, { pathname: name }).href;
}

/**
 * Makes the database of a configuration, and returns the options that serve it with the journal on.
 * @param {Scope} scope
 * @param {string} config
 */
export async function migrated(scope, config, dialect = "sqlite") {
  const options = ["--config", config, "--db", await database(scope, dialect), "--journal"];
  putback("migrate", ...options);
  return options;
}

/**
 * @param {Scope} scope
 * @param {string[]} options
 * @returns {Promise<string>} The console's address.
 */
export function serve(scope, options = ["--demo"]) {
  const child = spawn(BINARY, ["serve", "--bind", "127.0.0.1:0", ...options], { env: ENVIRONMENT });
  const ended = once(child, "exit");
  scope.after(() => child.kill() && ended);
  return new Promise((resolve, reject) => {
    let output = "";
    const read = (/** @type {Buffer} */ chunk) => {
      const [, address] = /(http:\/\/127\.0\.0\.1:\d+)\D/.exec((output += chunk)) ?? [];
      if (address) resolve(`${address}/`);
    };
    child.stdout.on("data", read);
    child.stderr.on("data", read);
    ended.then(() => reject(new Error(`putback ended: ${output}`)), reject);
  });
}

/**
 * Another client, beside the console.
 * @param {string} address
 * @param {"query" | "update"} kind
 * @param {string} text
 */
export async function sparql(address, kind, text) {
  const body = new URLSearchParams({ [kind]: text });
  const response = await fetch(`${address}sparql`, { method: "POST", body, headers: { accept: "text/csv" } });
  const answer = await response.text();
  assert.ok(response.ok, answer);
  return answer.trim().split("\r\n").slice(1);
}

/**
 * The scope fails on any exception, dialog, breach of the content security policy, or request to another address.
 * @param {Scope} scope
 * @param {Browser} browser
 * @param {string} address
 * @param {BrowserContextOptions} options
 */
export async function visit(scope, browser, address, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ...options });
  page.setDefaultTimeout(Number(process.env.PUTBACK_TEST_PATIENCE ?? 60_000));
  /** @type {string[]} */
  const faults = [];
  page.on("pageerror", (error) => faults.push(String(error.stack)));
  page.on("dialog", (dialog) => faults.push(`dialog: ${dialog.message()}`) && dialog.dismiss());
  page.on(
    "request",
    (request) =>
      request
        .url()
        .replace(/^blob:/, "")
        .startsWith(address) || faults.push(`request: ${request.url()}`),
  );
  page.on("console", (message) => {
    // Chromium logs each refusal as a failed load.
    const isFault = message.type() === "error" && !message.text().startsWith("Failed to load resource");
    if (isFault) faults.push(message.text());
  });
  scope.after(async () => {
    await page.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(address);
  return page;
}

/**
 * Waits for the outcome, and returns its title.
 * @param {Page} page
 */
export function outcome(page) {
  return page.locator(".outcome[aria-busy=false]:visible h2").innerText();
}

/** @param {Page} page */
export async function editorText(page) {
  return (await page.locator("#text .cm-line").allTextContents()).join("\n");
}

/**
 * @param {Page} page
 * @param {string} name
 */
export function open(page, name) {
  return page.getByRole("navigation").getByRole("link", { name }).click();
}

/**
 * Waits for a class's table, and returns the names of its rows.
 * @param {Page} page
 * @param {string} [name] Without one, the table that is open.
 */
export async function tableRows(page, name) {
  if (name) {
    await open(page, "Tables");
    await page.locator("#grid[aria-busy=false]:visible").waitFor();
    await page.getByLabel("Class", { exact: true }).selectOption({ label: name });
    await page.waitForURL(new RegExp(`${name.slice(1)}$`));
    await page.evaluate(() => new Promise((resolve) => setTimeout(resolve)));
  }
  await page.locator("#grid[aria-busy=false]").waitFor();
  return page.locator("#grid tbody th").allInnerTexts();
}

/**
 * @param {Page} page
 * @param {string} place Such as ":title of book:1".
 */
export function cell(page, place) {
  return page.locator("button.cell", { hasText: `${place}: ` });
}

/**
 * @param {Page} page
 * @param {string} place
 * @param {string} text
 */
export async function type(page, place, text) {
  await cell(page, place).click();
  await page.locator("textarea.cell").fill(text);
  await page.keyboard.press("Enter");
}

/**
 * @param {Page} page
 * @param {string} place
 * @param {string} text A part of the value's label.
 */
export async function pick(page, place, text) {
  await cell(page, place).last().click();
  await page.getByLabel("Search the values").fill(text);
  await page.locator(".offers[aria-busy=false] button", { hasText: text }).first().click();
}

/**
 * @param {Page} page
 * @param {string} [text] Without one, what is in the editor.
 */
export async function run(page, text) {
  if (text !== undefined) await page.locator("#text").fill(text);
  await page.locator("#run").click();
  return outcome(page);
}

/**
 * @param {Page} page
 * @param {string} name
 */
export function button(page, name) {
  return page.getByRole("button", { name, exact: true });
}

/**
 * Presses a button that leads to a new outcome.
 * @param {Page} page
 * @param {string} name
 */
export async function press(page, name) {
  await button(page, name).click();
  return outcome(page);
}

/**
 * The cells of a table, its head first, without the labels that come a moment later.
 * @param {Page} page
 * @param {string} name
 */
export function cells(page, name) {
  return page.getByRole("group", { name, exact: true }).evaluate((group) => {
    const copy = /** @type {Element} */ (group.cloneNode(true));
    for (const label of copy.querySelectorAll(".label")) label.remove();
    return [...copy.querySelectorAll("tr")].map((row) => [...row.cells].map((own) => own.textContent));
  });
}

/** @param {Page} page */
export async function exampleTitles(page) {
  await page.locator("#examples[aria-busy=false]").waitFor();
  return page.locator("#examples button > span").allInnerTexts();
}

/**
 * @param {Page} page
 * @param {string} title
 */
export async function runExample(page, title) {
  await page.locator("#examples[aria-busy=false]").getByText(title).click();
  return run(page);
}

/**
 * @param {Page} page
 * @param {string} name
 * @param {string} value
 */
export async function setOption(page, name, value) {
  const field = page.locator(`#options [name=${name}]`);
  if (await field.isHidden()) await page.locator("summary", { hasText: "Options" }).click();
  await field.selectOption(value);
}

/**
 * @param {Page} page
 * @param {string} name
 */
export async function showResource(page, name) {
  await open(page, "Search");
  await page.getByText("Search for a resource").waitFor();
  await page.locator("#iri").fill(name);
  await button(page, "Find").click();
  return page.locator("#resource h2").innerText();
}
