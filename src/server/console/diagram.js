// The links between classes, as boxes in columns with arrows from left to right.
// A small mapping is drawn whole. Of a large one, the selected class is drawn between those that link to it and those that it links to.

import { el, groupBy, svg } from "./dom.js";
import { nameOf } from "./picture.js";
import { ANY, classesOf, forms, survey } from "./schema.js";

/** @typedef {{ from: string, to: string, names: string[] }} Link Both ends are forms of subject. */
/** @typedef {{ form: string, x: number, y: number }} Box */

const MOST_DRAWN_WHOLE = 16;
/** In pixels. */
const BOX = { width: 150, height: 30 };
const STEP = { x: 230, y: 46 };
const MARGIN = 20;

/** @param {string} form */
export function titleOf(form) {
  const [widest] = classesOf(form);
  return form === ANY ? "Any subject" : widest ? nameOf(widest) : form;
}

/** @returns {Link[]} */
function allLinks() {
  const known = new Set(forms());
  const single = survey.abilities.flatMap((own) =>
    own.objects.filter((to) => to !== ANY && known.has(to)).map((to) => ({ own, to })),
  );
  return [...groupBy(single, ({ own, to }) => `${own.subject} ${to}`).values()].map((same) => ({
    from: same[0]?.own.subject ?? "",
    to: same[0]?.to ?? "",
    names: same.map(({ own }) => nameOf(own)),
  }));
}

/**
 * Each class stands left of all that it links to, as far as cycles allow.
 * @param {Link[]} links
 */
function allColumns(links) {
  /** @type {Map<string, number>} */
  const depths = new Map();
  /** @type {(form: string) => number} */
  const depth = (form) => {
    if (!depths.has(form)) {
      depths.set(form, -1);
      depths.set(form, 1 + Math.max(-1, ...links.filter((link) => link.to === form).map((link) => depth(link.from))));
    }
    return depths.get(form) ?? 0;
  };
  const deepest = Math.max(...forms().map(depth));
  return Array.from({ length: deepest + 1 }, (_, at) => forms().filter((form) => depth(form) === at));
}

/**
 * @param {string[][]} columns
 * @returns {Box[][]}
 */
function place(columns) {
  const tallest = Math.max(...columns.map((column) => column.length));
  // A tall column would push the short ones out of sight if they were in its middle.
  const top = (/** @type {string[]} */ column) => Math.min(3, (tallest - column.length) / 2);
  return columns.map((column, x) =>
    column.map((form, y) => ({ form, x: MARGIN + x * STEP.x, y: MARGIN + (top(column) + y) * STEP.y })),
  );
}

/**
 * @param {Box} from
 * @param {Box} to
 */
function arrow(from, to) {
  if (from === to) return `M${from.x + BOX.width - 50} ${from.y}c0 -16 30 -16 30 0m-4 -5l4 5l2 -6`;
  const [x0, y0, x1, y1] = [from.x + BOX.width, from.y + BOX.height / 2, to.x, to.y + BOX.height / 2];
  const pull = Math.max(40, (x1 - x0) / 2);
  // An arrow that skips a column bows, so that it does not seem to pass through a box there.
  const bow = x1 - x0 > STEP.x ? STEP.y * (y0 < y1 ? -0.7 : 0.7) : 0;
  return `M${x0} ${y0}C${x0 + pull} ${y0 + bow} ${x1 - pull} ${y1 + bow} ${x1} ${y1}m-6 -4l6 4l-6 4`;
}

/**
 * @param {string} selected
 * @param {(form: string) => void} select
 */
export function diagram(selected, select) {
  const all = allLinks();
  const own = all.filter((link) => link.from === selected || link.to === selected);
  const others = (/** @type {"from" | "to"} */ end) => own.map((link) => link[end]).filter((form) => form !== selected);
  const isWhole = forms().length <= MOST_DRAWN_WHOLE;
  const columns = place(
    (isWhole ? allColumns(all) : [others("from"), [selected], others("to")]).filter((column) => column.length),
  );
  const boxes = columns.flat();
  const wires = (isWhole ? all : own).map((link) => {
    // Around one class, another can stand on both sides.
    const from = boxes.find((box) => box.form === link.from);
    const to = [...boxes].reverse().find((box) => box.form === link.to);
    return from && to && svg("path", { class: own.includes(link) ? "selected" : "", d: arrow(from, to) });
  });
  const nodes = boxes.map(({ form, x, y }) => {
    const attributes = {
      type: "button",
      class: "node code",
      title: form,
      "aria-pressed": String(form === selected),
      click: () => select(form),
    };
    const node = el("button", attributes, titleOf(form));
    Object.assign(node.style, { left: `${x}px`, top: `${y}px`, width: `${BOX.width}px`, height: `${BOX.height}px` });
    return node;
  });
  const width = String(Math.max(...boxes.map((box) => box.x)) + BOX.width + MARGIN);
  const height = String(Math.max(...boxes.map((box) => box.y)) + BOX.height + MARGIN);
  const sentences = own.map((link) =>
    el("li", "code", `${titleOf(link.from)} `, el("strong", {}, link.names.join(", ")), ` → ${titleOf(link.to)}`),
  );
  return [
    el(
      "div",
      { class: "diagram", role: "group", "aria-label": "Links between classes" },
      svg("svg", { width, height, "aria-hidden": "true" }, wires),
      nodes,
    ),
    sentences.length > 0 && el("ul", { class: "links", tabindex: "0", "aria-label": "Its links" }, sentences),
  ];
}
