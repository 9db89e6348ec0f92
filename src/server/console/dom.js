// Builds elements. Strings only ever become text nodes, so no value can turn into markup.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | boolean | ((event: Event) => void)>} Attributes A function listens to that event. */

/**
 * @template {Element} E
 * @param {E} element
 * @param {(Child | Child[])[]} children
 * @returns {E}
 */
export function fill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat()) if (child) element.append(child);
  return element;
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @returns {E}
 */
function configure(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes | string} attributes A string is the class.
 * @param {(Child | Child[])[]} children
 */
export function el(tag, attributes = {}, ...children) {
  const own = typeof attributes === "string" ? { class: attributes || false } : attributes;
  return fill(configure(document.createElement(tag), own), ...children);
}

/**
 * @param {"svg" | "path"} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes, children = []) {
  return fill(configure(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes), children);
}

/**
 * @template {HTMLElement} E
 * @param {string} id
 * @param {new () => E} kind
 * @returns {E}
 */
export function byId(id, kind) {
  const element = document.getElementById(id);
  if (element instanceof kind) return element;
  throw new Error(`the page has no ${kind.name} #${id}`);
}

/**
 * @param {string} label
 * @param {() => void} click
 * @param {Attributes} attributes
 */
export function button(label, click, attributes = {}) {
  return el("button", { type: "button", click, ...attributes }, label);
}

/**
 * A table that scrolls sideways by itself, by keyboard too.
 * @param {string} label
 * @param {(string | HTMLElement)[]} columns
 * @param {HTMLTableRowElement[]} rows
 */
export function table(label, columns, rows) {
  const names = columns.map((name) => el("th", { scope: "col" }, name));
  const whole = el("table", {}, el("thead", {}, el("tr", {}, names)), el("tbody", {}, rows));
  return el("div", { class: "scroll", tabindex: "0", role: "group", "aria-label": label }, whole);
}

/** @param {(Child | Child[])[]} cells */
export function row(...cells) {
  const all = cells.map((cell) => el("td", {}, cell));
  return el("tr", {}, all);
}

/**
 * The head of an outcome.
 * @param {"neutral" | "pending" | "good" | "bad"} tone
 * @param {string} title
 * @param {Child | Child[]} detail
 * @param {Child} action
 */
export function banner(tone, title, detail, action = null) {
  return el("div", `banner ${tone}`, el("div", "grow", el("h2", {}, title), el("p", {}, detail)), action);
}

/**
 * @param {string} title
 * @param {(Child | Child[])[]} children
 */
export function part(title, ...children) {
  return el("section", "part", el("h3", {}, title), ...children);
}

/**
 * @param {number} share From 0 to 1.
 * @param {string} label
 */
export function meter(share, label) {
  return el("meter", { value: String(share), "aria-label": label });
}

/**
 * @param {number} number
 * @param {string} one
 * @param {string} many
 */
export function count(number, one, many = `${one}s`) {
  return `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
}

/**
 * Tells a screen reader.
 * @param {string} text
 */
export function announce(text) {
  byId("announcer", HTMLElement).textContent = text;
}

/**
 * @template Item
 * @param {Item[]} items
 * @param {(item: Item) => string} key
 * @returns {Map<string, Item[]>}
 */
export function groupBy(items, key) {
  /** @type {Map<string, Item[]>} */
  const groups = new Map();
  for (const item of items) {
    const group = groups.get(key(item)) ?? [];
    group.push(item);
    groups.set(key(item), group);
  }
  return groups;
}
