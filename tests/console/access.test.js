// Tokens, read-only services and a proxy in front.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { once } from "node:events";
import { createServer, request } from "node:http";
import { button, cell, launch, press, run, serve, showResource, tableRows, visit } from "./support.js";

const browser = await launch();
after(() => browser.close());

const UPDATE = `INSERT DATA { book:5 :genre "travel" }`;

/**
 * @param {import("playwright-core").Page} page
 * @param {string} token
 */
async function signIn(page, token) {
  await page.getByLabel("Token").fill(token);
  await button(page, "Continue").click();
}

test("a token is asked for, kept over a reload, and forgotten", async (t) => {
  const page = await visit(t, browser, await serve(t, ["--demo", "--write-token", "wr:té", "--read-token", "read"]));
  await signIn(page, "wrong");
  await page.getByText("does not know this token").waitFor();
  await signIn(page, "wr:té");
  await page.getByText("Read and write").waitFor();
  await page.reload();
  await run(page, UPDATE);
  assert.equal(await press(page, "Apply"), "Applied: 1 row changed");
  await button(page, "Forget token").click();
  await signIn(page, "read");
  assert.equal(await run(page, `ASK { book:5 :genre "travel" }`), "Yes");
  assert.equal(await page.locator("#access").innerText(), "Read-only");
});

test("a read-only service explains an update, and offers no way to change anything", async (t) => {
  const page = await visit(t, browser, await serve(t, ["--demo", "--read-only"]));
  assert.equal(await run(page, UPDATE), "What this update would run");
  assert.match(await page.locator(".program").innerText(), /UPDATE .*"book"/);
  assert.equal(await button(page, "Apply").count(), 0);
  assert.equal(await showResource(page, "book:5"), "Around the World in Eighty Days");
  assert.equal(await page.locator("#resource button").count(), 0);
  await tableRows(page, ":Book");
  await cell(page, ":title of book:1").click();
  assert.match(await page.locator("#table-note").innerText(), /read-only/);
  assert.ok(await button(page, "Add row").isHidden());
});

test("a service that only does dry runs is not said to have applied", async (t) => {
  const page = await visit(t, browser, await serve(t, ["--demo", "--dry-run"]));
  await run(page, UPDATE);
  assert.equal(await press(page, "Apply"), "Not applied");
});

test("a service that does not answer is reported, and can be tried again", async (t) => {
  const page = await visit(t, browser, await serve(t));
  await page.route(/check/, (route) => route.abort());
  await page.reload();
  await page.getByText("the service gave no complete answer").waitFor();
  await page.unrouteAll();
  await button(page, "Try again").click();
  assert.equal(await run(page, "ASK {}"), "Yes");
});

test("it works under a path of a proxy that wants a cookie", async (t) => {
  const address = await serve(t);
  const proxy = createServer((incoming, answer) => {
    const { method, headers, url = "" } = incoming;
    if (headers.cookie !== "session=1" || !url.startsWith("/graph/")) return void answer.writeHead(403).end();
    const onward = request(address + url.slice("/graph/".length), { method, headers }, (own) =>
      own.pipe(answer.writeHead(own.statusCode ?? 502, own.headers)),
    );
    incoming.pipe(onward.on("error", () => answer.destroy()));
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  t.after(() => proxy.close().closeAllConnections());
  const { port } = /** @type {import("node:net").AddressInfo} */ (proxy.address());
  const extra = { domain: "127.0.0.1", path: "/", expires: -1, httpOnly: true, secure: false };
  const page = await visit(t, browser, `http://127.0.0.1:${port}/graph/`, {
    storageState: { cookies: [{ name: "session", value: "1", sameSite: "Lax", ...extra }], origins: [] },
  });
  await run(page, UPDATE);
  assert.equal(await press(page, "Apply"), "Applied: 1 row changed");
});
