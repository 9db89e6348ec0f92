// Markup in the data stays text, wherever the console shows it.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import {
  button,
  cell,
  cells,
  DIALECTS,
  exampleTitles,
  here,
  launch,
  migrated,
  press,
  run,
  runExample,
  serve,
  showResource,
  tableRows,
  type,
  visit,
} from "./support.js";

const browser = await launch();
after(() => browser.close());

const STORED = "<img src=x onerror=alert(1)></textarea><script>alert(2)</script>";
const LABEL = "<b>First</b><img src=z>";
const TYPED = "<img src=y onerror=alert(4)><b>&amp;</b>";

/** @param {import("./support.js").Scope} scope */
async function notes(scope, dialect = "sqlite") {
  const page = await visit(
    scope,
    browser,
    await serve(scope, await migrated(scope, here("notes/putback.yaml"), dialect)),
  );
  /** @type {(where: string, text: string) => Promise<void>} */
  const showsAsText = async (where, text) => {
    await page.locator(where).filter({ hasText: text }).first().waitFor();
    assert.equal(await page.locator("body :is(img:not(.cm-widgetBuffer), script, b, u)").count(), 0);
  };
  return { page, showsAsText };
}

test("in results, examples, the resource view and the picture", async (t) => {
  const { page, showsAsText } = await notes(t);
  await run(page, "SELECT ?body { ?note :body ?body } ORDER BY ?note");
  assert.deepEqual((await cells(page, "Results")).flat(), ["?body", STORED, 'a "quoted" \\ line\nand a\ttab é 😀']);
  await showsAsText(".results", STORED);
  await run(page, "DESCRIBE note:1");
  await showsAsText(".results", STORED);
  assert.match(String(await page.getByRole("link", { name: "javascript:" }).getAttribute("href")), /^#resource\//);
  assert.ok((await exampleTitles(page)).includes("Change a value"));
  assert.equal(await runExample(page, "Change a value"), "1 row would change");
  await showsAsText("#text", STORED);
  await showResource(page, "note:1");
  await showsAsText(".values", STORED);
  await showResource(page, TYPED);
  await showsAsText("#resource .banner", TYPED);
  await page.getByRole("link", { name: "Mapping" }).click();
  await button(page, ":tag 2 places").click();
  await showsAsText(".tables", "<u>note");
  await showsAsText(".tables", "<b>old");
  await showsAsText(".detail", "<u>note.<b>old");
});

test("in every part of a preview and of a report", async (t) => {
  const { page, showsAsText } = await notes(t);
  await run(page, `DELETE WHERE { note:1 ?p ?o } ; INSERT DATA { note:2 :tag "${TYPED}" }`);
  await page.getByText("Triples asked for").click();
  await page.getByText("Program and all SQL").click();
  for (const where of ["#text", "ins", ".part .listing", "[aria-label=Triples]", ".program"]) {
    await showsAsText(where, TYPED);
  }
  await showsAsText(".changes tr.delete", STORED);
  await showsAsText(".changes th", "<b>old");
  await showsAsText(".choice", "<u>note.<b>old");
  await press(page, "Apply");
  await showsAsText(".changes h4", "<u>note");
});

for (const dialect of DIALECTS) {
  test(`in labels, tables, the picker, the history and the journal, on ${dialect}`, async (t) => {
    const { page, showsAsText } = await notes(t, dialect);
    await run(page, `SELECT ?note { ?note :body "${STORED}" }`);
    await showsAsText(".results .label", LABEL);
    await page.locator("summary", { hasText: "History" }).click();
    await showsAsText("#history", STORED);
    await showResource(page, "<b>first");
    await showsAsText("#resource .label", LABEL);
    await tableRows(page, ":Note");
    await showsAsText("#grid td", STORED);
    await showsAsText("#grid .label", LABEL);
    await cell(page, ":repliesTo of note:1").click();
    await showsAsText(".offers", LABEL);
    await button(page, "Cancel").click();
    await type(page, ":body of note:1", TYPED);
    await press(page, "Preview");
    await press(page, "Apply");
    await page.getByRole("link", { name: "Undo…" }).click();
    for (const where of ["#changes", "#change .listing", "#change td", "#undo-outcome del"])
      await showsAsText(where, TYPED);
    await showsAsText("#undo-outcome ins", STORED);
  });
}

test("in refusals", async (t) => {
  const { page, showsAsText } = await notes(t);
  await run(page, `INSERT DATA { note:1 :body "${TYPED}" }`);
  await showsAsText(".message", TYPED);
  await showsAsText(".message", "<img src=x onerror=alert(1)>");
  await run(page, `INSERT ${TYPED}`);
  await showsAsText(".excerpt", "<img src=y");
});

test("and the browser would refuse to make markup of a string", async (t) => {
  const page = await browser.newPage();
  t.after(() => page.close());
  await page.goto(await serve(t));
  const parse = (/** @type {string} */ text) => void document.createRange().createContextualFragment(text);
  await assert.rejects(page.evaluate(parse, "<b>bold</b>"), /TrustedHTML/);
});
