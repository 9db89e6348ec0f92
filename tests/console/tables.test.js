// A class as a table, its edits, and the journal.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { join } from "node:path";
import {
  button,
  cell,
  cells,
  database,
  DIALECTS,
  launch,
  migrated,
  open,
  outcome,
  pick,
  press,
  putback,
  serve,
  sparql,
  sql,
  tableRows,
  temporaryFolder,
  type,
  visit,
} from "./support.js";

const browser = await launch();
after(() => browser.close());

const CREW = `CREATE TABLE ship (id int PRIMARY KEY, name text NOT NULL);
  CREATE TABLE sailor (id int PRIMARY KEY, name text NOT NULL, pay numeric(6, 2), born date, ship_id int REFERENCES ship,
    twice int GENERATED ALWAYS AS (id * 2) STORED);
  INSERT INTO ship VALUES (1, 'Zephyr'), (2, 'Albatross');
  WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 30)
  INSERT INTO sailor (id, name, pay, ship_id) SELECT i, 'Sailor ' || i, i * 1.5, CASE WHEN i = 17 THEN 2 ELSE 1 END FROM n;`;

/**
 * @param {import("./support.js").Scope} scope
 * @param {string} dialect
 */
async function crew(scope, dialect) {
  const db = await database(scope, dialect);
  sql(db, CREW);
  putback("migrate", "--db", db);
  const page = await visit(scope, browser, await serve(scope, ["--db", db, "--journal"]));
  await tableRows(page, ":Sailor");
  return { db, page };
}

for (const dialect of DIALECTS) {
  test(`a table pages, sorts and filters, on ${dialect}`, async (t) => {
    const { page } = await crew(t, dialect);
    assert.deepEqual((await tableRows(page)).slice(8, 11), ["sailor:9", "sailor:10", "sailor:11"]);
    await button(page, "Next").click();
    await page.getByText("26 to 30 of 30").waitFor();
    await button(page, ":pay").dblclick();
    assert.equal((await tableRows(page))[0], "sailor:30");
    await button(page, ":ship").click();
    assert.equal((await tableRows(page))[0], "sailor:17");
    /** @type {[string, string, string[]][]} */
    const filters = [
      [":pay", "> 43", ["sailor:29", "sailor:30"]],
      [":pay", "3", ["sailor:2"]],
      [":ship", "alba", ["sailor:17"]],
      [":name", "OR 25", ["sailor:25"]],
      [":name", '"\\', []],
      ["Resource", "sailor:30", ["sailor:30"]],
    ];
    for (const [column, text, rows] of filters) {
      await page.getByLabel(`Filter by ${column}`).fill(text);
      assert.deepEqual(await tableRows(page), rows, text);
      await page.getByLabel(`Filter by ${column}`).fill("");
    }
  });

  test(`edits gather into one update, which is previewed, applied and undone, on ${dialect}`, async (t) => {
    const { db, page } = await crew(t, dialect);
    const rows = () =>
      sql(
        db,
        "SELECT id, name, CAST(pay * 100 AS int), born, ship_id FROM sailor WHERE id IN (1, 2, 3, 77) ORDER BY id",
      );
    const before = rows();
    await type(page, ":name of sailor:1", 'Ines "Red" \\ Okoro');
    await type(page, ":pay of sailor:1", "");
    await type(page, ":born of sailor:2", "1990-02-03");
    await pick(page, ":ship of sailor:2", "Albatross");
    await button(page, "Delete sailor:3").click();
    await button(page, "Add row").click();
    await page.keyboard.type("77");
    await type(page, ":name of _:new1", "Nia");
    await cell(page, ":twice of sailor:1").click();
    assert.match(await page.locator("#table-note").innerText(), /:twice is read-only.*because/);
    assert.equal(await page.locator("#table-edit-count").innerText(), "6 edits, not written yet");

    assert.equal(await press(page, "Preview"), "4 rows would change");
    await type(page, ":pay of sailor:2", "7.25");
    assert.ok(await button(page, "Apply").isDisabled());
    await press(page, "Preview");
    assert.deepEqual(rows(), before);
    assert.equal(await press(page, "Apply"), "Applied: 4 rows changed");
    assert.deepEqual(rows(), ['1|Ines "Red" \\ Okoro|||1', "2|Sailor 2|725|1990-02-03|2", "77|Nia|||"]);
    assert.deepEqual((await tableRows(page)).slice(0, 3), ["sailor:1", "sailor:2", "sailor:4"]);

    await open(page, "Journal");
    assert.ok(
      (await cells(page, "Triples of the change")).some((line) => line.join(" ") === "gains sailor:77 :name Nia"),
    );
    assert.equal(await press(page, "Preview undo"), "4 rows would change");
    assert.notDeepEqual(rows(), before);
    await press(page, "Apply");
    assert.deepEqual(rows(), before);
    await page.locator("#changes").getByText("undone by 2").waitFor();
  });
}

test("an edit over someone else's is refused, and stays until it is discarded", async (t) => {
  const { db, page } = await crew(t, "sqlite");
  await type(page, ":name of sailor:1", "Mine");
  await cell(page, ":name of sailor:2").click();
  await page.keyboard.type("given up");
  await page.keyboard.press("Escape");
  sql(db, "UPDATE sailor SET name = 'Theirs' WHERE id = 1");
  assert.equal(await press(page, "Preview"), "This conflicts with the data");
  assert.equal(await page.locator("#table-edit-count").innerText(), "1 edit, not written yet");
  await button(page, "Discard").click();
  await cell(page, ":name of sailor:1").getByText("Theirs").waitFor();
});

test("a link is added beside others, and a new row gets a generated key", async (t) => {
  const address = await serve(t);
  const page = await visit(t, browser, address);
  await tableRows(page, ":Shelf");
  await pick(page, ":shows of shelf:window", "Eighty Days");
  await tableRows(page, ":Author");
  await button(page, "Add row").click();
  await type(page, ":name of _:new1", "Nia");
  await press(page, "Preview");
  assert.equal(await press(page, "Apply"), "Applied: 2 rows changed");
  assert.deepEqual(await sparql(address, "query", "SELECT ?a { ?a :name 'Nia' . shelf:window :shows book:5 }"), [
    "http://shop.example/author/5",
  ]);
});

test("where any triple can be stored, the columns are the properties in use, in any graph", async (t) => {
  const folder = temporaryFolder(t);
  putback("layout", "quads", "--dialect", "sqlite", "--out", folder);
  const address = await serve(t, await migrated(t, join(folder, "putback.yaml")));
  await sparql(
    address,
    "update",
    `INSERT DATA { GRAPH <urn:g> { <urn:tom> a <urn:Cat> ; rdfs:label "chat"@fr ; <urn:age> 3 } }`,
  );
  const page = await visit(t, browser, address);
  await open(page, "Tables");
  await cell(page, "rdfs:label of urn:tom").first().waitFor();
  for (const [place, text] of Object.entries({ "rdfs:label of urn:tom": "matou", "<urn:age> of urn:tom": "4" })) {
    await cell(page, place).first().click();
    await page.keyboard.type(`${text}\n`);
  }
  await press(page, "Preview");
  await press(page, "Apply");
  assert.equal(
    (await sparql(address, "query", `SELECT ?s { GRAPH <urn:g> { ?s rdfs:label "matou"@fr ; <urn:age> 4 } }`)).length,
    1,
  );
});

test("the journal says when it is off, and why a change cannot be undone", async (t) => {
  const { db, page } = await crew(t, "sqlite");
  await type(page, ":name of sailor:1", "Mine");
  await press(page, "Preview");
  await press(page, "Apply");
  sql(db, "UPDATE sailor SET name = 'Theirs' WHERE id = 1");
  await page.getByRole("link", { name: "Undo…" }).click();
  await page.locator("#undo-outcome h2").waitFor();
  assert.equal(await outcome(page), "This conflicts with the data");
  assert.match(await page.locator("#undo-outcome .message").innerText(), /sailor with id 1/);

  const plain = await database(t, "sqlite");
  sql(plain, CREW);
  const other = await visit(t, browser, await serve(t, ["--db", plain]));
  await open(other, "Journal");
  await other.getByText("The journal is off").waitFor();
});
