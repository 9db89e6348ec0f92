// The keyboard, a narrow screen, dark mode, and the checks of axe.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import axe from "axe-core";
import {
  button,
  cell,
  exampleTitles,
  launch,
  outcome,
  pick,
  press,
  run,
  serve,
  showResource,
  tableRows,
  type,
  visit,
} from "./support.js";

/** @import { Page } from "playwright-core" */

const browser = await launch();
after(() => browser.close());

/**
 * @param {Page} page
 * @param {string} text What the wanted control starts with.
 * @param {string} key
 */
async function tabTo(page, text, key = "Tab") {
  for (let presses = 0; presses < 40; presses += 1) {
    await page.keyboard.press(key);
    const focused = await page.evaluate(() => document.activeElement?.closest("label, a, button")?.textContent ?? "");
    if (focused.startsWith(text)) return;
  }
  assert.fail(`the keyboard does not reach ${text}`);
}

test("an example is picked, previewed, redirected and applied by keyboard alone", async (t) => {
  const page = await visit(t, browser, await serve(t));
  await exampleTitles(page);
  await tabTo(page, "Choose a column");
  await page.keyboard.press("Enter");
  await page.keyboard.press("Control+Enter");
  assert.equal(await outcome(page), "1 row would change");
  assert.match(await page.locator("#announcer").innerText(), /1 row would change/);
  await tabTo(page, "book.website");
  await page.keyboard.press("ArrowUp");
  await outcome(page);
  assert.match(await page.locator("label:has(:focus:checked)").innerText(), /^book.homepage/);
  await tabTo(page, "Apply", "Shift+Tab");
  await page.keyboard.press("Enter");
  assert.equal(await outcome(page), "Applied: 1 row changed");
  assert.equal(await page.locator("#outcome:focus").count(), 1);
  await tabTo(page, "Mapping", "Shift+Tab");
  await page.keyboard.press("Enter");
  await tabTo(page, ":title");
  await page.keyboard.press("Space");
  assert.match(await page.locator(".detail").first().innerText(), /book\.title/);
});

/** @type {Record<string, (page: Page) => Promise<unknown>>} */
const STATES = {
  preview: async (page) => {
    await run(page, "DELETE WHERE { book:1 ?p ?o } ; INSERT DATA { book:5 :page <https://books.example/eighty-days> }");
    for (const summary of await page.locator("summary:visible").all()) await summary.click();
    await page.getByRole("heading", { name: "Table program" }).waitFor();
  },
  refusal: (page) => run(page, `INSERT DATA { book:1 :title "Verses" }`),
  results: (page) => run(page, "SELECT * { ?s ?p ?o } LIMIT 12"),
  resource: (page) => showResource(page, "book:5"),
  mapping: async (page) => {
    await page.getByRole("link", { name: "Mapping" }).click();
    await button(page, ":page 2 places").click();
  },
  picker: async (page) => {
    await tableRows(page, ":Book");
    await cell(page, ":author of book:1").click();
    await page.locator(".offers .label").first().waitFor();
  },
  table: async (page) => {
    await page.keyboard.press("Escape");
    await type(page, ":genre of book:5", "travel");
    await button(page, "Add row").click();
    await type(page, ":title of _:new1", "Kim");
    await type(page, ":price of _:new1", "3");
    await pick(page, ":author of _:new1", "Shelley");
    await press(page, "Preview");
  },
  journal: async (page) => {
    await press(page, "Apply");
    await page.getByRole("link", { name: "Undo…" }).click();
    await button(page, "Apply").waitFor();
  },
};

for (const [colorScheme, width] of /** @type {const} */ ([
  ["light", 1280],
  ["dark", 320],
])) {
  test(`every view fits ${width} pixels and passes axe in ${colorScheme} mode`, async (t) => {
    const page = await visit(t, browser, await serve(t), { colorScheme, viewport: { width, height: 720 } });
    await page.evaluate(axe.source);
    const background = await page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    assert.equal(Number(/\d+/.exec(background)) < 128, colorScheme === "dark");
    for (const [name, reach] of Object.entries(STATES)) {
      await reach(page);
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), width, name);
      // A card clips what overflows it, and only its tables may scroll.
      const clipped = await page
        .locator(".card:visible")
        .evaluateAll((cards) => cards.filter((card) => card.scrollWidth > card.clientWidth).length);
      assert.equal(clipped, 0, name);
      // The links to views begin with "#", which axe takes for links that skip within the page.
      /** @type {axe.AxeResults} */
      const { violations } = await page.evaluate(
        `axe.run({ preload: false, rules: { "skip-link": { enabled: false } } })`,
      );
      assert.deepEqual(
        violations.flatMap(({ id, nodes }) => nodes.map((node) => `${name}: ${id}: ${node.html}`)),
        [],
      );
    }
  });
}
