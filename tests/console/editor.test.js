// Completion, marks, the history and links.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { button, editorText, exampleTitles, launch, run, serve, setOption, sparql, visit } from "./support.js";

const browser = await launch();
after(() => browser.close());
const bookshop = await serve({ after });

test("classes, properties, prefixes and variables are completed", async (t) => {
  const page = await visit(t, browser, bookshop);
  await page.locator("#text").click();
  for (const [typed, offered] of Object.entries({
    "SELECT * { ?book a :Out": ":OutOfPrint",
    " ; :pri": ":price",
    " ?p . she": "shelf:",
    "window :shows ?bo": "?book",
  })) {
    await page.keyboard.type(typed);
    await page.locator(".cm-completionLabel").getByText(offered, { exact: true }).click();
  }
  assert.equal(await editorText(page), "SELECT * { ?book a :OutOfPrint ; :price ?p . shelf:window :shows ?book");
});

test("errors and warnings are marked in place, and warnings come with the outcome", async (t) => {
  const page = await visit(t, browser, bookshop);
  await page.fill("#text", "SELECT ?t {\n ?b :titel ?t }");
  assert.equal(await page.locator(".cm-lintRange-warning").innerText(), ":titel");
  assert.deepEqual((await page.locator(".cm-lineNumbers .cm-gutterElement").allTextContents()).slice(1), ["1", "2"]);
  await run(page);
  assert.match(await page.locator(".warning").innerText(), /no property :titel. Did you mean :title\?/);
  await run(page, "DELETE { ?b :genre ?g } WHERE { ?b :genre ?x }");
  assert.match(await page.locator(".warning").innerText(), /nothing binds \?g/);
  await page.fill("#text", "SELECT ?t {\n ?b :title ?t\n ?b :price ?p }");
  assert.equal(await page.locator(".cm-line:nth-child(3) .cm-lintRange-error").innerText(), "?b");
});

test("the history brings a request back, also after a reload", async (t) => {
  const page = await visit(t, browser, bookshop);
  await run(page, "ASK { ?s a :Book }");
  await run(page, "ASK {}");
  await page.reload();
  await page.locator("summary", { hasText: "History" }).click();
  await button(page, "ASK { ?s a :Book }").click();
  assert.equal(await editorText(page), "ASK { ?s a :Book }");
  await button(page, "Clear history").click();
  await page.getByText("Nothing has been run yet").waitFor();
});

test("a shared link fills the editor and runs nothing", async (t) => {
  const [page, text] = [await visit(t, browser, bookshop), 'INSERT DATA { book:1 :title "a & b + 100% #é" }'];
  await page.fill("#text", text);
  await setOption(page, "on-conflict", "brave");
  await button(page, "Copy link").click();
  await page.waitForURL(/#editor\/text/);
  const other = await visit(t, browser, bookshop);
  await other.goto(page.url());
  await other.getByText("on-conflict: brave").waitFor();
  await exampleTitles(other);
  assert.equal(await editorText(other), text);
  assert.ok(await other.getByText("See the change before you make it").isVisible());
  assert.deepEqual(await sparql(bookshop, "query", "SELECT ?t { book:1 :title ?t }"), ["Poems"]);
});

test("a resource's own address opens its view", async (t) => {
  const page = await visit(t, browser, bookshop);
  await page.goto(`${bookshop}book/1`);
  await page.getByRole("heading", { name: "Poems" }).waitFor();
});
