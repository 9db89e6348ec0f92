// One cell of a table, which is edited in place.

import { count, el, fill } from "./dom.js";
import * as edits from "./edits.js";
import { MOST_VALUES } from "./listing.js";
import { isReference, pick } from "./picker.js";
import { ANY, survey } from "./schema.js";
import { isIri, labelled, link, shorten, shortenAll, shortName, showTerm } from "./terms.js";
import { fromText, toText } from "./values.js";

/** @import { Ability } from "./api.js" */
/** @import { Place } from "./edits.js" */
/** @import { Column, Line, Stored } from "./listing.js" */

/**
 * Why a value cannot be edited, or nothing.
 * @param {Column} column
 * @param {string} value
 */
function obstacle({ property, ability }, value) {
  const name = shorten(property);
  if (!survey.writable) return "Your access to this service is read-only.";
  if (!ability) return `${name} follows from the ontology, or is in a side table.`;
  if (!ability.insert)
    return `${name} is ${shortenAll(ability.notes.join("; ") || "read-only")}.`.replace(" is cannot", " cannot");
  return value.startsWith("_:") ? "A blank node has no name by which an update could find it." : "";
}

/** @param {Ability | undefined} ability */
function takesSeveral(ability) {
  return (
    ability?.insert &&
    (ability.subject === ANY || ability.roles.some((own) => own.role === "link" || own.role === "referrer"))
  );
}

export class Cell {
  element = el("td");

  /**
   * @param {Line} line
   * @param {Column} column
   * @param {Stored | undefined} stored
   * @param {(note: string) => void} tell
   */
  constructor(line, column, stored, tell) {
    /** @type {Place} */
    this.place = {
      subject: line.subject,
      property: column.property,
      graph: stored?.terms.length ? stored.graph : line.graph,
    };
    this.column = column;
    this.stored = stored;
    this.tell = tell;
    this.#draw();
  }

  #draw() {
    const { place, stored, column } = this;
    const values = edits.valuesAt(place, stored?.terms ?? []);
    const hasMany = stored && stored.count > MOST_VALUES;
    const takesMore = hasMany || values.length > 0 ? survey.writable && takesSeveral(column.ability) : true;
    this.element.classList.toggle("edited", edits.isEdited(place));
    fill(
      this.element,
      hasMany && link(place.subject, count(stored.count, "value")),
      values.map((value) => this.#button(value)),
      takesMore && this.#button("", values.length > 0 || hasMany),
    );
  }

  /**
   * @param {string} value Empty where there is none yet.
   * @param {boolean} [isFurther]
   */
  #button(value, isFurther) {
    const why = obstacle(this.column, value);
    const name = el("span", "unseen", `${shorten(this.place.property)} of ${shortName(this.place.subject)}: `);
    const content = !value
      ? el("i", "dim", isFurther ? "add" : "none")
      : isIri(value)
        ? labelled(value)
        : showTerm(value);
    const click = () => (why ? this.tell(why) : this.#edit(own, value));
    const own = el(
      "button",
      { type: "button", class: why ? "cell fixed" : "cell", title: why || false, click },
      name,
      content,
    );
    return own;
  }

  /**
   * @param {HTMLElement} shown
   * @param {string} old
   */
  async #edit(shown, old) {
    const { property, ability } = this.column;
    this.tell("");
    const wanted = ability && isReference(ability) ? await pick(property, ability) : await this.#type(shown, old);
    const keepsFocus = this.element.contains(document.activeElement) || document.activeElement === document.body;
    if (wanted !== undefined) edits.replace(this.place, old, wanted);
    this.#draw();
    if (keepsFocus) this.element.querySelector("button")?.focus();
  }

  /**
   * Enter or leaving the field keeps the text, Shift+Enter starts a line, and Escape gives up.
   * @param {HTMLElement} shown
   * @param {string} old
   * @returns {Promise<string | undefined>}
   */
  #type(shown, old) {
    const before = old && toText(old);
    const field = el("textarea", { class: "cell", rows: "1", "aria-label": `New ${shorten(this.place.property)}` });
    field.value = before;
    shown.replaceWith(field);
    field.focus();
    field.select();
    return new Promise((resolve) => {
      const keep = () => {
        const wanted = field.value === before ? undefined : fromText(field.value, old, this.column.ability);
        if (wanted === undefined && field.value !== before) this.tell(`${shorten(this.place.property)} takes an IRI.`);
        resolve(wanted);
      };
      // A moment later the focus has arrived where it is going.
      field.addEventListener("blur", () => setTimeout(keep), { once: true });
      field.addEventListener("keydown", (event) => {
        if (event.key === "Escape") {
          field.value = before;
          resolve(undefined);
        }
        if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
        event.preventDefault();
        keep();
      });
    });
  }
}
