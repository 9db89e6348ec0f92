// Preview, alternatives, refusals and Apply.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  button,
  cells,
  editorText,
  launch,
  migrated,
  outcome,
  press,
  putback,
  run,
  serve,
  setOption,
  sparql,
  temporaryFolder,
  visit,
} from "./support.js";

const browser = await launch();
after(() => browser.close());

const REPRICE = `DELETE { ?b :price ?old } INSERT { ?b :price ?new }
  WHERE { ?b :genre "poetry" ; :price ?old BIND (?old + 1 AS ?new) }`;
const PRICES = `SELECT ?price { ?b :genre "poetry" ; :price ?price } ORDER BY ?b`;
const NEW_PAGE = "INSERT DATA { book:5 :page <https://books.example/80> }";

/** @param {import("./support.js").Scope} scope */
async function bookshop(scope) {
  const address = await serve(scope);
  return { address, page: await visit(scope, browser, address) };
}

test("a preview shows rows, program and SQL and writes nothing, and Apply writes once", async (t) => {
  const { address, page } = await bookshop(t);
  assert.equal(await run(page, REPRICE), "2 rows would change");
  assert.deepEqual(await cells(page, "Rows of book to update"), [
    ["Change", "id", "title", "price"],
    ["update", "1", "Poems", "9.5 → 10.5"],
    ["update", "3", "Leaves of Grass", "14.25 → 15.25"],
  ]);
  await button(page, "Show all columns").click();
  assert.equal((await cells(page, "Rows of book to update"))[1]?.at(-1), "reorder in spring");
  assert.match(await page.locator(".part .listing").innerText(), /^UPDATE .*"book"/);
  await page.getByText("Program and all SQL").click();
  await page.getByRole("heading", { name: "Table program" }).waitFor();
  assert.match(await page.locator(".program .listing").first().innerText(), /:genre "poetry"/);
  assert.deepEqual(await sparql(address, "query", PRICES), ["9.5", "14.25"]);

  await button(page, "Apply").dblclick();
  assert.equal(await outcome(page), "Applied: 2 rows changed");
  assert.equal(await button(page, "Apply").count(), 0);
  assert.deepEqual(await sparql(address, "query", PRICES), ["10.5", "15.25"]);
});

test("the second half of a double click does not apply", async (t) => {
  const { page } = await bookshop(t);
  await run(page, REPRICE);
  await button(page, "Apply").hover();
  await page.mouse.down({ clickCount: 2 });
  await page.mouse.up({ clickCount: 2 });
  assert.equal(await outcome(page), "2 rows would change");
});

test("side effects and new resources are listed", async (t) => {
  const { page } = await bookshop(t);
  await run(page, `INSERT DATA { _:new :title "Mathilda" ; :price 7.5 ; :author author:2 }`);
  assert.deepEqual((await cells(page, "Side effects")).slice(1), [
    ["loses", "author:2", ":bookCount", "2"],
    ["gains", "author:2", ":bookCount", "3"],
    ["gains", "book:6", "a", ":Book"],
  ]);
  await press(page, "Apply");
  assert.deepEqual(await cells(page, "New resources"), [
    ["Blank node", "IRI"],
    ["_:new", "book:6"],
  ]);
});

test("Apply is open only to the text, language and options that were previewed", async (t) => {
  const { page } = await bookshop(t);
  await run(page, REPRICE);
  /** @type {[() => Promise<unknown>, () => Promise<unknown>][]} */
  const changes = [
    [() => page.fill("#text", REPRICE.replace("+ 1", "+ 9")), () => page.fill("#text", REPRICE)],
    [() => page.getByLabel("RUL").check(), () => page.getByLabel("SPARQL").check()],
    [() => setOption(page, "side-effects", "any"), () => setOption(page, "side-effects", "")],
  ];
  for (const [change, undo] of changes) {
    await change();
    assert.ok(await button(page, "Apply").isDisabled());
    assert.ok(await page.getByText("The request has changed").isVisible());
    await undo();
    assert.ok(await button(page, "Apply").isEnabled());
  }
  assert.equal(await run(page, "DELETE WHERE { book:99 ?p ?o }"), "No row would change");
  assert.equal(await button(page, "Apply").count(), 0);
});

test("Apply does what the preview showed, or nothing", async (t) => {
  const { address, page } = await bookshop(t);
  await run(page, REPRICE);
  await sparql(address, "update", `DELETE DATA { book:1 :genre "poetry" } ; INSERT DATA { book:5 :genre "poetry" }`);
  assert.equal(await press(page, "Apply"), "The data has changed since the preview");
  assert.deepEqual(await sparql(address, "query", PRICES), ["14.25", "8.75"]);
  assert.equal(await press(page, "Preview again"), "2 rows would change");
  assert.equal(await press(page, "Apply"), "Applied: 2 rows changed");
});

test("an Apply whose answer is lost does not claim that nothing changed, and can be sent again", async (t) => {
  const { address, page } = await bookshop(t);
  await run(page, REPRICE);
  await page.route(/expect/, (route) => route.fetch().then(() => route.abort()), { times: 1 });
  assert.equal(await press(page, "Apply"), "The request failed");
  assert.ok(await page.locator("#outcome").getByText("may or may not have been committed").isVisible());
  assert.equal(await press(page, "Send again"), "Applied: 2 rows changed");
  assert.deepEqual(await sparql(address, "query", PRICES), ["10.5", "15.25"]);
});

test("a slow preview can be cancelled, and cannot be applied to a text typed meanwhile", async (t) => {
  const { page } = await bookshop(t);
  let release = () => {};
  const held = new Promise((resolve) => (release = () => resolve(undefined)));
  await page.route(/dry-run/, (route) => held.then(() => route.continue()));
  await page.fill("#text", REPRICE);
  await page.click("#run");
  assert.equal(await press(page, "Cancel"), "Cancelled");
  await page.click("#run");
  await page.fill("#text", NEW_PAGE);
  release();
  assert.equal(await outcome(page), "2 rows would change");
  assert.ok(await button(page, "Apply").isDisabled());
});

test("alternatives show their frequencies, and the one picked is the one applied", async (t) => {
  const { page } = await bookshop(t);
  const changed = async () => (await cells(page, "Rows of book to update"))[0]?.at(-1);
  await run(page, NEW_PAGE);
  assert.deepEqual(await page.locator(".choice .share").allTextContents(), ["33% · in 1 row", "67% · in 2 rows"]);
  assert.equal(await changed(), "website");
  await page.getByRole("radio", { name: "book.homepage" }).click();
  await outcome(page);
  assert.equal(await changed(), "homepage");
  await press(page, "Undo my pick");
  assert.equal(await changed(), "website");
  await page.getByRole("radio", { name: "book.homepage" }).click();
  await outcome(page);
  await press(page, "Apply");
  await run(page, NEW_PAGE.replace("INSERT", "DELETE"));
  assert.equal(await changed(), "homepage");
});

test("a policy that refuses leaves the pick to the user", async (t) => {
  const { page } = await bookshop(t);
  await setOption(page, "policy", "refuse");
  assert.equal(await run(page, NEW_PAGE), "There is more than one way to do this");
  assert.equal(await page.locator(".choice :checked").count(), 0);
  await page.getByRole("radio", { name: "book.website" }).click();
  assert.equal(await outcome(page), "1 row would change");
  assert.equal(await press(page, "Apply"), "Applied: 1 row changed");
});

test("the cuts of an implied axiom can be picked from", async (t) => {
  const folder = temporaryFolder(t);
  const ontology = join(folder, "ontology.ttl");
  writeFileSync(
    ontology,
    `@prefix : <http://school.example/> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    :Student rdfs:subClassOf :Member . :Member rdfs:subClassOf :Person .`,
  );
  putback("layout", "hybrid", "--ontology", ontology, "--dialect", "sqlite", "--out", join(folder, "out"));
  const page = await visit(t, browser, await serve(t, await migrated(t, join(folder, "out/putback.yaml"))));
  assert.equal(
    await run(page, "DELETE DATA { :Student rdfs:subClassOf :Person }"),
    "There is more than one way to do this",
  );
  assert.equal(await page.locator(".choice label").count(), 2);
  assert.equal(await page.locator(".choice meter").count(), 0);
  assert.ok(await button(page, "Preview with cut: mincut").isVisible());
  await page.getByRole("radio", { name: /delete \S*Student/ }).click();
  assert.match(await outcome(page), /would change/);
  assert.match(await press(page, "Apply"), /^Applied/);
  assert.equal(await run(page, "ASK { :Student rdfs:subClassOf :Member }"), "No");
  assert.equal(await run(page, "ASK { :Member rdfs:subClassOf :Person }"), "Yes");
});

test("a refusal gives its reason and hint, and offers the option that the hint names", async (t) => {
  const { page } = await bookshop(t);
  assert.equal(await run(page, `INSERT DATA { book:1 :title "Verses" }`), "This conflicts with the data");
  assert.match(await page.locator(".message").innerText(), /^book:1 :title "Verses" .*"Poems"/);
  assert.match(await page.locator(".hint").innerText(), /Delete the old triple/);
  assert.equal(await press(page, "Preview with on-conflict: brave"), "1 row would change");
  assert.equal(await page.locator("#options-set").innerText(), "on-conflict: brave");
  assert.equal(await press(page, "Apply"), "Applied: 1 row changed");
});

test("a syntax error leads to its place", async (t) => {
  const { page } = await bookshop(t);
  assert.equal(await run(page, `INSERT DATA {\n book:1 :title "😀" ; :genre }`), "This does not parse");
  await button(page, "Go to line 2").click();
  await page.keyboard.type(`"x" }`);
  assert.match(await editorText(page), /"😀" ; :genre ?"x" }/);
});

test("RUL is previewed, explained and applied", async (t) => {
  const { address, page } = await bookshop(t);
  await page.getByLabel("RUL").check();
  const text = `REPLACE price(B, P <- 3.5) FROM {B}price{P}, {B}genre{G} WHERE G = "poetry"`;
  assert.equal(await run(page, text), "2 rows would change");
  await page.getByText("Program and all SQL").click();
  await page.getByRole("heading", { name: "Graph program" }).waitFor();
  await press(page, "Apply");
  assert.deepEqual(await sparql(address, "query", PRICES), ["3.5", "3.5"]);
});

test("a large preview says that its lists are cut short", async (t) => {
  const { page } = await bookshop(t);
  const authors = Array.from({ length: 120 }, (_, at) => `author:${100 + at} :name "A" .`).join(" ");
  assert.equal(await run(page, `INSERT DATA { ${authors} }`), "120 rows would change");
  assert.ok(await page.getByText("These lists are cut short").isVisible());
  assert.equal((await cells(page, "Rows of author to insert")).length, 1 + 10);
  await button(page, "Show 100 rows").click();
  assert.equal((await cells(page, "Rows of author to insert")).length, 1 + 100);
});
