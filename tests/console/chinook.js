// The whole way on Chinook, with no SPARQL typed. Its argument is the folder with Chinook's sqlite.sql and postgres.sql.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import {
  button,
  database,
  DIALECTS,
  launch,
  pick,
  press,
  putback,
  serve,
  showResource,
  sql,
  tableRows,
  type,
  visit,
} from "./support.js";

const [, , folder] = process.argv;
assert.ok(folder, "name the folder that holds Chinook");
const browser = await launch();
after(() => browser.close());

for (const dialect of DIALECTS) {
  test(`an album is found by its title, changed in two cells, previewed, applied and undone, on ${dialect}`, async (t) => {
    const db = await database(t, dialect);
    sql(db, `BEGIN; ${readFileSync(join(folder, `${dialect}.sql`), "utf8").replace(/^\uFEFF/, "")}; COMMIT;`);
    putback("migrate", "--db", db);
    const albums = () => sql(db, "SELECT * FROM album ORDER BY 1");
    const before = albums();
    const page = await visit(t, browser, await serve(t, ["--db", db, "--journal"]));

    assert.equal(await showResource(page, "let there be"), "2 matches");
    await tableRows(page, ":Album");
    await page.getByLabel("Filter by :title").fill("let there be");
    assert.deepEqual(await tableRows(page), ["album:4"]);
    await type(page, ":title of album:4", "Let There Be Jazz");
    await pick(page, ":artist of album:4", "Miles Davis");
    assert.equal(await press(page, "Preview"), "1 row would change");
    assert.deepEqual(albums(), before);
    assert.equal(await press(page, "Apply"), "Applied: 1 row changed");
    assert.deepEqual(
      albums().filter((row) => !before.includes(row)),
      ["4|Let There Be Jazz|68"],
    );

    await page.getByRole("link", { name: "Undo…" }).click();
    await button(page, "Apply").waitFor();
    assert.equal(await press(page, "Apply"), "Applied: 1 row changed");
    assert.deepEqual(albums(), before);
  });
}
