// The mapping's view: a list of its classes, the links around one of them, and where that one is stored.

import { diagram, titleOf } from "./diagram.js";
import { button, byId, count, el, fill } from "./dom.js";
import { tableAddress } from "./grid.js";
import { nameOf, picture, stateOf } from "./picture.js";
import { abilitiesOf, classesOf, forms, termOf } from "./schema.js";

/** @import { Ability } from "./api.js" */

const filter = byId("map-filter", HTMLInputElement);
const list = byId("map-subjects", HTMLElement);
const panel = byId("map", HTMLElement);

/** @type {{ form: string, words: string, element: HTMLElement }[]} */
let entries = [];

export function start() {
  const sorted = forms().sort((a, b) => titleOf(a).localeCompare(titleOf(b), "en", { numeric: true }));
  entries = sorted.map((form) => ({
    form,
    words: abilitiesOf(form)
      .flatMap((own) => [nameOf(own), ...own.tables, ...own.places])
      .join(" ")
      .toLowerCase(),
    element: button(titleOf(form), () => select(form), { title: form }),
  }));
  filter.addEventListener("input", narrow);
  select(sorted.reduce((best, form) => (abilitiesOf(form).length > abilitiesOf(best).length ? form : best), ""));
  narrow();
}

function narrow() {
  const shown = entries.filter(({ words }) => words.includes(filter.value.trim().toLowerCase()));
  fill(
    list,
    shown.map(({ element }) => element),
  );
  byId("map-count", HTMLElement).textContent = tally(shown.flatMap(({ form }) => abilitiesOf(form)));
  if (!shown.some(({ element }) => element.ariaPressed === "true")) select(shown[0]?.form ?? "");
}

/** @param {string} form */
function select(form) {
  const hadFocus = panel.contains(document.activeElement);
  for (const entry of entries) entry.element.ariaPressed = String(entry.form === form);
  if (!form) return void fill(panel);
  const [widest] = classesOf(form);
  const opener = widest && el("a", { href: tableAddress(termOf(widest)) }, "Open as a table");
  const links = el(
    "section",
    "card",
    el("div", "bar head", el("h3", "grow code", titleOf(form)), opener),
    diagram(form, select),
  );
  fill(panel, links, picture(form, abilitiesOf(form)));
  const own = entries.find((entry) => entry.form === form)?.element;
  if (own && hadFocus) list.scrollTop = own.offsetTop - list.clientHeight / 2;
  if (hadFocus) /** @type {HTMLElement | null} */ (panel.querySelector(".node[aria-pressed=true]"))?.focus();
}

/** @param {Ability[]} abilities */
function tally(abilities) {
  if (!abilities.length) return "Nothing matches.";
  const tables = count(new Set(abilities.flatMap((own) => own.tables)).size, "table");
  const writable = abilities.filter((own) => stateOf(own) !== "read-only").length;
  return `${writable} of ${abilities.length} classes and properties can be written, in ${tables}.`;
}
