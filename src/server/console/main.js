// Starts the console: gets access to the service, and shows the view that the address names.

import * as api from "./api.js";
import { button, byId, fill } from "./dom.js";
import * as editor from "./editor.js";
import * as grid from "./grid.js";
import * as past from "./history.js";
import * as journal from "./journal.js";
import { labelOf } from "./labels.js";
import * as map from "./map.js";
import { showProblem } from "./problem.js";
import * as resource from "./resource.js";
import { useSurvey } from "./schema.js";
import { recall, remember } from "./storage.js";
import { shorten, useLabels, usePrefixes } from "./terms.js";
import * as workbench from "./workbench.js";

/** @import { Survey } from "./api.js" */

const VIEWS = ["editor", "table", "resource", "mapping", "journal"];

const signIn = byId("sign-in", HTMLFormElement);
const tokenInput = byId("token", HTMLInputElement);
const forget = byId("forget-token", HTMLButtonElement);

function route() {
  const [, name = "", argument = ""] = /^#(\w*)\/?(.*)/.exec(location.hash) ?? [];
  const view = VIEWS.includes(name) ? name : "editor";
  for (const own of VIEWS) byId(`${own}-view`, HTMLElement).hidden = own !== view;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#${view}` ? "page" : null;
  }
  // Unlike decodeURIComponent, this takes a stray % as it stands.
  const decoded = new URLSearchParams(`=${argument.replace(/[+&]/g, encodeURIComponent)}`).get("") ?? "";
  if (view === "editor") past.open(argument);
  if (view === "table") void grid.show(decoded);
  if (view === "journal") void journal.show(argument);
  if (view === "resource") void resource.show(decoded);
  if (view === "resource" && !argument) byId("iri", HTMLInputElement).focus();
}

/**
 * @param {string} update
 * @param {string} [value] The one that is left to fill in.
 */
function toEditor(update, value) {
  history.pushState(null, "", "#editor");
  route();
  editor.write(update, "sparql");
  if (value) editor.selectInserted(shorten(value));
}

/** @param {Survey} survey */
function start(survey) {
  const access = byId("access", HTMLElement);
  access.classList.add(survey.writable ? "inserted" : "updated");
  fill(access, survey.writable ? "Read and write" : "Read-only").hidden = false;
  usePrefixes(survey.prefixes);
  useSurvey(survey);
  useLabels(labelOf);
  workbench.start();
  grid.start();
  resource.start(toEditor);
  map.start();
  addEventListener("hashchange", route);
  route();
}

/** @param {string} token */
async function connect(token) {
  api.useToken(token);
  signIn.inert = true;
  const survey = await api.survey().catch(api.Problem.from);
  byId("loading", HTMLElement).hidden = true;
  signIn.inert = false;
  signIn.hidden = !(survey instanceof api.Problem && survey.status === 401);
  if (!(survey instanceof api.Problem)) {
    remember("token", token);
    forget.hidden = !token;
    tokenInput.value = "";
    start(survey);
  } else if (survey.status === 401) {
    byId("token-problem", HTMLElement).textContent = token && "The service does not know this token.";
    tokenInput.focus();
    tokenInput.select();
  } else {
    const retry = button("Try again", () => location.reload());
    fill(byId("failure", HTMLElement), showProblem(survey, "", [retry])).hidden = false;
  }
}

signIn.addEventListener("submit", (event) => {
  event.preventDefault();
  void connect(tokenInput.value.trim());
});
forget.addEventListener("click", () => {
  remember("token", "");
  past.clear();
  location.reload();
});
void connect(recall("token"));
