// One form of subject as a picture: tables and columns on the left, joined to the classes and properties on the right.
// All lines of a picture have one height, so the wires need no measuring.

import { el, fill, groupBy, svg } from "./dom.js";
import { shorten, shortenAll } from "./terms.js";

/** @import { Ability, TableRole } from "./api.js" */
/** @typedef {{ table: string, column: string }} Place The column is empty where the row itself says it. */

/** Stands for the table of a rule whose SQL the service does not look into. */
const QUERY = "SQL query";

/** @param {Ability} ability */
export function nameOf({ name }) {
  return name.includes("{") ? name : shorten(`<${name}>`);
}

/** @param {Ability} ability */
export function stateOf(ability) {
  if (!ability.insert && !ability.delete) return "read-only";
  if (!ability.insert || !ability.delete) return "partly";
  return ability.places.length > 1 ? "several" : "writable";
}

/** @param {Ability} ability */
function verdictOf(ability) {
  if (!ability.insert) return ability.delete ? "can be deleted, but not inserted" : "can only be read";
  return ability.delete ? "can be inserted and deleted" : "can be inserted, but not always deleted";
}

/** @param {TableRole} own */
function describeRole({ table, role, reason }) {
  return `${table} (${role}): ${reason}`;
}

/**
 * A table has a line for each role and reason that the rules give it.
 * @param {Ability[]} abilities
 */
function roleList(abilities) {
  const distinct = new Map(abilities.flatMap((own) => own.roles).map((own) => [describeRole(own), own]));
  const items = [...distinct.values()].map(({ table, role, reason }) =>
    el("li", {}, el("code", {}, table), " ", el("strong", {}, role), `: ${reason}`),
  );
  return items.length > 0 && el("ul", { class: "roles", "aria-label": "Roles of the tables" }, items);
}

/**
 * @param {Ability} ability
 * @returns {Place[]}
 */
function placesOf({ places, tables }) {
  if (!places.length) return (tables.length ? tables : [QUERY]).map((table) => ({ table, column: "" }));
  const longestFirst = [...tables].sort((a, b) => b.length - a.length);
  return places.map((place) => {
    const table =
      longestFirst.find(
        (own) =>
          place === own || place.startsWith(`${own}.`) || place.startsWith(`${own}:`) || place.startsWith(`${own}#`),
      ) ?? place;
    const rest = place.slice(table.length);
    return { table, column: rest.startsWith(".") ? rest.slice(1).replace(/[:#].*/s, "") : "" };
  });
}

/**
 * @param {string} subject
 * @param {Ability[]} abilities
 */
export function picture(subject, abilities) {
  const tables = [...groupBy(abilities.flatMap(placesOf), (place) => place.table)];
  /** @type {Place[]} */
  const lines = tables.flatMap(([table, places]) =>
    [...new Set(["", ...places.map((place) => place.column)])].map((column) => ({ table, column })),
  );
  const left = lines.map(({ table, column }) => {
    const kind = column ? "column" : table === QUERY ? "table query" : "table";
    return el("li", { class: kind, title: column || table }, el("span", {}, column || table));
  });
  const ends = abilities.map((ability) =>
    placesOf(ability).map((own) => lines.findIndex((line) => line.table === own.table && line.column === own.column)),
  );
  const wires = abilities.map((ability, to) => wire(ends[to] ?? [], to, stateOf(ability)));
  const detail = el("div", { class: "detail", role: "status" });
  const right = abilities.map((ability, at) => {
    const click = () => {
      const isOn = right[at]?.ariaPressed !== "true";
      right.forEach((own, other) => (own.ariaPressed = String(isOn && other === at)));
      wires.forEach((own, other) => own.classList.toggle("selected", isOn && other === at));
      left.forEach((own, line) => own.classList.toggle("selected", isOn && Boolean(ends[at]?.includes(line))));
      fill(detail, isOn && details(ability));
      detail.scrollIntoView({ block: "nearest" });
    };
    return term(ability, click);
  });
  const height = Math.max(lines.length, abilities.length);
  const frame = { viewBox: `0 0 1 ${height}`, height: `${height * 2}em`, preserveAspectRatio: "none" };
  return el(
    "section",
    "card picture",
    el("h3", "code", subject === "{…}" ? "Any subject" : subject),
    el(
      "div",
      "sides",
      el("ul", "tables", left),
      svg("svg", { ...frame, "aria-hidden": "true" }, wires),
      el("div", "terms", right),
    ),
    detail,
    roleList(abilities),
  );
}

/**
 * @param {number[]} starts Lines on the left.
 * @param {number} end The line on the right.
 * @param {string} state
 */
function wire(starts, end, state) {
  const curves = starts.map((start) => `M0 ${start + 0.5}C0.5 ${start + 0.5} 0.5 ${end + 0.5} 1 ${end + 0.5}`);
  return svg("path", { class: state, d: curves.join("") });
}

/**
 * @param {Ability} ability
 * @param {() => void} click
 */
function term(ability, click) {
  const state = stateOf(ability);
  const words = {
    writable: "writable",
    several: `${ability.places.length} places`,
    partly: "partly",
    "read-only": "read-only",
  };
  return el(
    "button",
    {
      type: "button",
      class: `${state} ${ability.is_class ? "class" : "property"}`,
      title: ability.name,
      "aria-pressed": "false",
      click,
    },
    el("span", {}, nameOf(ability)),
    el("small", state === "writable" ? "unseen" : "", words[state]),
  );
}

/** @param {Ability} ability */
function details(ability) {
  /** @type {[string, string[]][]} */
  const facts = [
    ["Read from", [ability.tables.join(", ")]],
    ["Roles", ability.roles.map(describeRole)],
    ["Written to", [ability.places.join(" or ")]],
    ["A new row also needs", [shortenAll(ability.requires.join(", "))]],
    ["Notes", ability.notes.map(shortenAll)],
  ];
  const entries = facts
    .filter(([, values]) => values.some(Boolean))
    .map(([label, values]) =>
      el(
        "div",
        {},
        el("dt", {}, label),
        values.map((value) => el("dd", {}, value)),
      ),
    );
  return [el("p", {}, el("code", {}, nameOf(ability)), ` ${verdictOf(ability)}.`), el("dl", {}, entries)];
}
