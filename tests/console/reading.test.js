// Queries, examples, the resource view and the picture of the mapping.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import {
  button,
  cells,
  database,
  exampleTitles,
  here,
  editorText,
  launch,
  migrated,
  press,
  putback,
  run,
  runExample,
  serve,
  showResource,
  sparql,
  sql,
  temporaryFolder,
  visit,
} from "./support.js";

const browser = await launch();
after(() => browser.close());
// No test here applies an update to it.
const bookshop = await serve({ after });

test("each form of query has its answer", async (t) => {
  const page = await visit(t, browser, bookshop);
  const select = `# INSERT\nprefix select: <http://shop.example/ns#> # DELETE
    select ?b ?price ?genre ("chat"@fr AS ?word) { ?b select:price ?price OPTIONAL { ?b :genre ?genre } }
    ORDER BY ?price LIMIT 2`;
  assert.equal(await run(page, select), "2 results");
  assert.deepEqual(await cells(page, "Results"), [
    ["?b", "?price", "?genre", "?word"],
    ["book:5", "8.75", "", "chat@fr"],
    ["book:1", "9.5", "poetry", "chat@fr"],
  ]);
  assert.equal(await run(page, "CONSTRUCT WHERE { book:5 :title ?t }"), "1 triple");
  assert.deepEqual((await cells(page, "Results"))[1], ["book:5", ":title", "Around the World in Eighty Days"]);
  assert.equal(await run(page, "ASK { book:5 a :Book }"), "Yes");
  assert.equal(await run(page, "ASK { book:5 a :Shelf }"), "No");
  assert.equal(await run(page, "SELECT * { book:99 ?p ?o }"), "0 results");
  assert.equal(await run(page, "SELECT * {}"), "1 result");
});

test("a long answer comes in pages, and a whole one can be sorted", async (t) => {
  const page = await visit(t, browser, bookshop);
  const digit = (/** @type {string} */ name) => `VALUES ?${name} { 0 1 2 3 4 5 6 7 8 9 }`;
  const numbers = `SELECT ?n { ${["a", "b", "c", "d"].map(digit).join(" ")} BIND (?a * 1000 + ?b * 100 + ?c * 10 + ?d AS ?n) } ORDER BY ?n`;
  assert.equal(await run(page, `${numbers} LIMIT 1005`), "More than 1,000 results");
  for (let turns = 0; turns < 10; turns += 1) await button(page, "Next").click();
  await page.getByText("1,001 to 1,005").waitFor();
  assert.deepEqual((await cells(page, "Results")).flat(), ["?n", "1000", "1001", "1002", "1003", "1004"]);
  assert.ok(await button(page, "Next").isDisabled());
  assert.equal(await run(page, `${numbers} LIMIT 1000`), "1,000 results");
  await button(page, "?n").dblclick();
  assert.deepEqual((await cells(page, "Results"))[1], ["999"]);
});

test("a download for spreadsheets keeps formulas as text, and the standard CSV stays as it is", async (t) => {
  const page = await visit(t, browser, bookshop);
  await run(page, `SELECT ?v { VALUES ?v { "=1+1" "+1" "-2" "@x" " =y" -3.5 "a,\\"b\\"" book:1 "=z"^^xsd:integer } }`);
  const download = async (/** @type {string} */ format) => {
    await page.getByLabel("Format of the download").selectOption(format);
    const [file] = await Promise.all([page.waitForEvent("download"), button(page, "Download").click()]);
    return readFileSync(await file.path(), "utf8")
      .trim()
      .split("\r\n")
      .sort();
  };
  const guarded = [`"'=1+1"`, `"'+1"`, `"'-2"`, `"'@x"`, `"' =y"`, `"'=z"`];
  const others = ["v", "-3.5", `"a,""b"""`, `"http://shop.example/book/1"`];
  assert.deepEqual(await download("CSV for spreadsheets"), [...guarded, ...others].sort());
  assert.ok((await download("SPARQL CSV")).includes("=1+1"));
});

test("resources are shown by a label, and found by it", async (t) => {
  const page = await visit(t, browser, bookshop);
  await run(page, "SELECT ?b { shelf:window :shows ?b }");
  await page.locator(".results .label", { hasText: "Frankenstein" }).waitFor();
  assert.equal(await showResource(page, "SHELLEY"), "1 match");
  await page.getByRole("link", { name: "Mary Shelley" }).click();
  await page.getByRole("heading", { name: "Mary Shelley" }).waitFor();
});

for (const [language, expected] of Object.entries({ SPARQL: 9, RUL: 6 })) {
  test(`every ${language} example does what its title says`, async (t) => {
    const page = await visit(t, browser, bookshop);
    await page.getByLabel(language).check();
    const titles = await exampleTitles(page);
    assert.equal(titles.length, expected);
    for (const title of titles) {
      const wanted = title === "See a refusal" ? /conflicts/ : /^[1-9]\d* (rows? would change|results|triples)$/;
      assert.match(await runExample(page, title), wanted, await editorText(page));
    }
  });
}

test("a new resource is a blank node only where the table generates its keys", async (t) => {
  const generated = await visit(t, browser, bookshop);
  await runExample(generated, "Add a resource");
  assert.match(await editorText(generated), /_:new a :Book/);
  const address = await serve(t, await migrated(t, here("notes/putback.yaml")));
  await sparql(address, "update", `INSERT DATA { note:9999 :body "taken" }`);
  const page = await visit(t, browser, address);
  assert.equal(await runExample(page, "Add a resource"), "1 row would change");
  assert.match(await editorText(page), /note:999999 a :Note/);
});

test("examples follow the class, and Undo and a reload keep the user's text", async (t) => {
  const page = await visit(t, browser, bookshop);
  await exampleTitles(page);
  await page.locator("#text").pressSequentially("ASK {}");
  await page.getByLabel("Class of the examples").selectOption({ label: ":Shelf" });
  assert.equal(await runExample(page, "Add a resource"), "1 row would change");
  assert.match(await editorText(page), /shelf:new a :Shelf/);
  await page.locator("#text").press("ControlOrMeta+z");
  assert.equal(await editorText(page), "ASK {}");
  await page.reload();
  await exampleTitles(page);
  assert.equal(await editorText(page), "ASK {}");
});

test("examples and the resource view work without classes, without data and in a named graph", async (t) => {
  const folder = temporaryFolder(t);
  putback("layout", "quads", "--dialect", "sqlite", "--out", folder);
  const address = await serve(t, await migrated(t, join(folder, "putback.yaml")));
  const page = await visit(t, browser, address);
  assert.equal(await runExample(page, "Add a resource"), "1 row would change");
  await sparql(address, "update", `INSERT DATA { GRAPH <urn:g> { <mailto:a@b.example> <urn:says> "chat"@fr } }`);
  await page.reload();
  assert.equal(await runExample(page, "List triples"), "1 result");
  assert.match(await runExample(page, "Change a value"), /would change/);
  assert.equal(await showResource(page, "mailto:a@b.example"), "mailto:a@b.example");
  await button(page, "Remove <urn:says>").click();
  assert.equal(await run(page), "1 row would change");
});

test("a link leads to the resource, with its values and what refers to it", async (t) => {
  const page = await visit(t, browser, bookshop);
  await run(page, "SELECT ?a { book:2 :author ?a }");
  await page.getByRole("link", { name: "author:2" }).click();
  const values = await cells(page, "Values");
  assert.deepEqual(values.find(([name]) => name === ":name")?.[1], "Mary Shelley");
  assert.deepEqual(
    values.find(([name]) => name === ":bookCount"),
    [":bookCount", "2", "read-only"],
  );
  assert.deepEqual((await cells(page, "References")).slice(1).sort(), [
    ["book:2", ":author"],
    ["book:4", ":author"],
  ]);
  await page.goBack();
  assert.deepEqual(await cells(page, "Results"), [["?a"], ["author:2"]]);
  assert.equal(await showResource(page, 'no "such" \\ name'), "0 matches");
  assert.equal(await showResource(page, "book:99"), "book:99");
  assert.ok(await page.getByText("The graph says nothing").isVisible());
});

test("what a resource lacks can be added, and what it has can be edited", async (t) => {
  const address = await serve(t);
  const page = await visit(t, browser, address);
  await showResource(page, "book:5");
  assert.deepEqual(await page.locator(".lacks li").allTextContents(), [":genre100%Add", ":page75%Add"]);
  assert.ok(await page.getByRole("img", { name: "Level 4 of 5" }).isVisible());
  for (const [action, typed] of Object.entries({ "Add :genre": "travel", "Edit :price": "4.5" })) {
    await showResource(page, "book:5");
    await button(page, action).click();
    await page.locator("#text:focus").waitFor();
    await page.keyboard.type(typed);
    await run(page);
    await press(page, "Apply");
  }
  assert.deepEqual(await sparql(address, "query", "SELECT ?g ?p { book:5 :genre ?g ; :price ?p }"), ["travel,4.5"]);
});

test("the picture joins columns to properties, and tells what is writable", async (t) => {
  const page = await visit(t, browser, bookshop);
  await page.getByRole("link", { name: "Mapping" }).click();
  await page.getByText("13 of 14 classes and properties can be written").waitFor();
  await button(page, ":page 2 places").click();
  assert.deepEqual(await page.locator(".tables .selected").allInnerTexts(), ["homepage", "website"]);
  await page.locator(".node", { hasText: ":Author" }).click();
  await button(page, ":bookCount read-only").click();
  assert.match(await page.locator(".detail").first().innerText(), /can only be read[^]*GROUP BY/);
  assert.deepEqual(await page.locator(".links li").allInnerTexts(), [":Book :author → :Author"]);
  await page.getByLabel("Filter").fill("SHELF_b");
  assert.deepEqual(await page.locator(".picture h3").allInnerTexts(), ["http://shop.example/shelf/{…}"]);
});

test("the mapping of 221 tables fits a few screens", async (t) => {
  const db = await database(t, "sqlite");
  const table = (/** @type {unknown} */ _, /** @type {number} */ at) =>
    `CREATE TABLE t${at} (id integer PRIMARY KEY, name text, owner int REFERENCES t0, up int REFERENCES t${at >> 1});`;
  sql(db, `BEGIN; ${Array.from({ length: 221 }, table).join("\n")} COMMIT;`);
  const page = await visit(t, browser, await serve(t, ["--db", db]));
  await page.getByRole("link", { name: "Mapping" }).click();
  await page.getByText("in 221 tables").waitFor();
  assert.ok((await page.evaluate(() => document.documentElement.scrollHeight)) < 2000);
  await page.getByRole("group", { name: "Classes", exact: true }).getByText(":T7", { exact: true }).click();
  assert.deepEqual(await page.locator(".node").allInnerTexts(), [":T14", ":T15", ":T7", ":T0", ":T3"]);
});
