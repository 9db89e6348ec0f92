// Bundles CodeMirror for the binary, with the licence of each package that goes into it.

import { readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { here } from "./support.js";

const VENDOR = here("../../src/server/console/vendor/");

const { metafile } = await build({
  absWorkingDir: here("."),
  entryPoints: ["codemirror.js"],
  bundle: true,
  minify: true,
  format: "esm",
  metafile: true,
  banner: {
    js: "/* CodeMirror 6, by Marijn Haverbeke and others, under the MIT licence: see LICENSE beside this file. */",
  },
  outfile: `${VENDOR}codemirror.js`,
});
const folders = Object.keys(metafile.inputs).flatMap((path) => /^node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
const licences = [...new Set(folders)].sort().map((folder) => {
  const { name, version } = JSON.parse(readFileSync(here(`${folder}/package.json`), "utf8"));
  return `${name} ${version}\n\n${readFileSync(here(`${folder}/LICENSE`), "utf8").trim()}\n`;
});
writeFileSync(`${VENDOR}LICENSE`, licences.join("\n\n"));
