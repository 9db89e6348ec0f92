// Takes the pictures in docs/images.

import { exampleTitles, here, launch, pick, press, run, serve, tableRows, type, visit } from "./support.js";

const UPDATE = `# A class that is a flag, a property with
# two columns, and a different author.
DELETE { book:3 :author ?author }
INSERT {
  book:3 :author author:4 ;
    a :OutOfPrint ;
    :page <https://books.example/3> .
}
WHERE { book:3 :author ?author }`;

/** @type {(() => unknown)[]} */
const cleanups = [];
const scope = { after: (/** @type {() => unknown} */ cleanup) => void cleanups.unshift(cleanup) };
const browser = await launch();
try {
  const page = await visit(scope, browser, await serve(scope), {
    viewport: { width: 1360, height: 850 },
    deviceScaleFactor: 1.5,
  });
  await exampleTitles(page);
  await run(page, UPDATE);
  await page.mouse.move(0, 0);
  await page.screenshot({ path: here("../../docs/images/console.png") });

  await tableRows(page, ":Book");
  await type(page, ":price of book:2", "11.5");
  await pick(page, ":author of book:3", "Verne");
  await press(page, "Preview");
  await page.mouse.move(0, 0);
  await page.screenshot({ path: here("../../docs/images/tables.png"), fullPage: true });
} finally {
  for (const cleanup of cleanups) await cleanup();
  await browser.close();
}
