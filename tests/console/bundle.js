// Bundles CodeMirror for the binary, with the licence of each package that goes into it.

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { here } from "./support.js";

const VENDOR = here("../../src/server/console/vendor/");

/**
 * Cargo builds the binary again whenever one of its files has been written, even with the same text.
 * @param {string} path
 * @param {string} text
 */
function writeIfChanged(path, text) {
  if (!existsSync(path) || readFileSync(path, "utf8") !== text) writeFileSync(path, text);
}

const { metafile, outputFiles } = await build({
  absWorkingDir: here("."),
  entryPoints: ["codemirror.js"],
  bundle: true,
  minify: true,
  format: "esm",
  metafile: true,
  write: false,
  banner: {
    js: "/* CodeMirror 6, by Marijn Haverbeke and others, under the MIT licence: see LICENSE beside this file. */",
  },
  outfile: `${VENDOR}codemirror.js`,
});
for (const { path, text } of outputFiles) writeIfChanged(path, text);

const folders = Object.keys(metafile.inputs).flatMap((path) => /^node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
const licences = [...new Set(folders)].sort().map((folder) => {
  const { name, version } = JSON.parse(readFileSync(here(`${folder}/package.json`), "utf8"));
  return `${name} ${version}\n\n${readFileSync(here(`${folder}/LICENSE`), "utf8").trim()}\n`;
});
writeIfChanged(`${VENDOR}LICENSE`, licences.join("\n\n"));
