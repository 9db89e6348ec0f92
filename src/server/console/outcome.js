// From a request to its outcome: a preview, and then applying just what was previewed.
// The editor, the tables and the journal each have one.

import * as api from "./api.js";
import { showChoices } from "./choices.js";
import { announce, banner, button, count, el, fill } from "./dom.js";
import { forgetLabels } from "./labels.js";
import { proposedBy } from "./options.js";
import { isRefusal, showProblem } from "./problem.js";
import { showProgram } from "./program.js";
import { changedRows, showReport } from "./report.js";
import { survey } from "./schema.js";

/** @import { Choice, Problem, Report, Submission } from "./api.js" */
/** @import { Child } from "./dom.js" */
/**
 * @typedef {object} Owner
 * @property {() => Submission} submission The request as it stands.
 * @property {(name: string, value: string) => void} [setOption]
 * @property {() => void} [changed] Something has started or ended.
 * @property {() => void} [applied]
 * @property {(problem: Problem) => HTMLElement[]} [remedies]
 * @property {(submission: Submission, signal: AbortSignal) => Promise<Child[]> | undefined} [answer]
 *   For a request that is not to be previewed.
 */

export class Outcome {
  isApplying = false;
  /** @type {AbortController | undefined} */
  #running;
  /** The alternatives that were picked, which hold for that text alone. */
  #picked = { text: "", ids: /** @type {string[]} */ ([]) };
  /**
   * The preview on show, while it has not been applied.
   * @type {{ submission: Submission, apply: HTMLButtonElement, warning: HTMLElement } | undefined}
   */
  #offer;

  /**
   * @param {HTMLElement} element
   * @param {Owner} owner
   */
  constructor(element, owner) {
    this.element = element;
    this.owner = owner;
  }

  /** @returns {Submission} */
  #current() {
    const submission = this.owner.submission();
    /** @type {[string, string][]} */
    const chosen = this.#picksFor(submission).map((id) => ["choose", id]);
    return { ...submission, options: [...submission.options, ...chosen] };
  }

  /** @param {Submission} submission */
  #picksFor({ text }) {
    return this.#picked.text === text ? this.#picked.ids : [];
  }

  /** Apply is open only to the very text and options that were previewed. */
  refresh() {
    this.owner.changed?.();
    if (!this.#offer) return;
    const isStale = JSON.stringify(this.#offer.submission) !== JSON.stringify(this.#current());
    this.#offer.apply.disabled = isStale || this.#running !== undefined;
    this.#offer.warning.hidden = !isStale || this.#running !== undefined;
  }

  clear() {
    if (this.isApplying) return;
    this.#running?.abort();
    this.#running = this.#offer = undefined;
    fill(this.element).ariaBusy = null;
  }

  async run() {
    if (this.isApplying) return;
    const submission = this.#current();
    this.#running?.abort();
    const own = (this.#running = new AbortController());
    this.element.querySelector(".working")?.remove();
    this.element.prepend(
      el(
        "div",
        "working bar",
        el("span", "grow", "Running…"),
        button("Cancel", () => own.abort()),
      ),
    );
    this.element.ariaBusy = "true";
    this.refresh();
    const answer = this.owner.answer?.(submission, own.signal);
    const consequence = answer ? "" : "Nothing was changed.";
    const content = await (answer ?? this.#preview(submission, own.signal)).catch((error) =>
      this.#refusal(submission, api.Problem.from(error), consequence, own.signal),
    );
    if (this.#running !== own) return;
    this.#running = undefined;
    if (this.#offer?.submission !== submission) this.#offer = undefined;
    this.#present(own.signal.aborted ? [banner("neutral", "Cancelled", "Nothing was changed.")] : content);
  }

  /** @param {Child[]} content */
  #present(content) {
    const { element } = this;
    const focused = element.contains(document.activeElement) ? document.activeElement : null;
    fill(element, content).ariaBusy = "false";
    // The keyboard keeps its place, though the element that had it is gone.
    if (focused) (document.getElementById(focused.id) ?? element).focus({ preventScroll: true });
    announce([...element.querySelectorAll(".banner :is(h2, p), .message")].map((own) => own.textContent).join("\n"));
    const { top } = element.getBoundingClientRect();
    if (top > innerHeight / 2 || (top < 0 && !focused?.id.includes("choice"))) element.scrollIntoView();
    this.refresh();
  }

  /**
   * @param {Submission} submission
   * @param {AbortSignal} signal
   * @returns {Promise<Child[]>}
   */
  async #preview(submission, signal) {
    const report = await api.update(submission, { "dry-run": "true" }, { signal });
    const rows = changedRows(report);
    const program = submission.undoes === undefined && showProgram(submission);
    const body = [this.#alternatives(submission, report.choices), ...showReport(report), program];
    if (rows === 0) {
      return [banner("neutral", "No row would change", "Nothing matches, or the data is already as asked."), ...body];
    }
    const key = survey.journal ? crypto.getRandomValues(new Uint32Array(4)).join("-") : undefined;
    // On a narrow screen Apply can scroll under the pointer, and the second half of a double click must not press it.
    const click = (/** @type {Event} */ event) =>
      event instanceof UIEvent && event.detail <= 1 && this.#commit(submission, report.digest ?? "", key);
    const apply = el("button", { type: "button", class: "primary apply", click }, "Apply");
    const warning = el(
      "p",
      { class: "notice", role: "status" },
      "The request has changed. Preview it again to apply it.",
    );
    this.#offer = { submission, apply, warning };
    const title = `${count(rows, "row")} would change`;
    return [banner("pending", title, "This is a preview. Nothing has been written yet.", apply), warning, ...body];
  }

  /**
   * @param {Submission} submission
   * @param {Choice[]} choices
   */
  #alternatives(submission, choices) {
    const pick = (/** @type {Choice} */ choice, /** @type {string | undefined} */ id) => {
      const kept = this.#picksFor(submission).filter((own) => !choice.alternatives.some((each) => each.id === own));
      this.#picked = { text: submission.text, ids: id ? [...kept, id] : kept };
      void this.run();
    };
    const named = choices.map((choice) => choice.policy).find((policy) => policy !== "choose");
    return showChoices(this.element.id, choices, pick, named ?? new Map(submission.options).get("policy"));
  }

  /**
   * @param {Submission} submission
   * @param {Problem} problem
   * @param {string} consequence
   * @param {AbortSignal} signal
   * @returns {Promise<Child[]>}
   */
  async #refusal(submission, problem, consequence, signal) {
    const { setOption, remedies } = this.owner;
    const retries = (setOption ? proposedBy(problem.hint) : []).map(([name, value]) =>
      button(`Preview with ${name}: ${value}`, () => {
        setOption?.(name, value);
        void this.run();
      }),
    );
    const choices = problem.code === "ambiguous" ? await this.#openChoices(submission, problem.hint, signal) : [];
    const shown = showProblem(problem, consequence, [...retries, ...(remedies?.(problem) ?? [])]);
    return [...shown, this.#alternatives(submission, choices)];
  }

  /**
   * A refusal names its alternatives only in prose. A dry run that settles the matter somehow lists them.
   * @param {Submission} submission
   * @param {string} hint
   * @param {AbortSignal} signal
   * @returns {Promise<Choice[]>}
   */
  async #openChoices(submission, hint, signal) {
    if (!hint.includes("--choose")) return [];
    /** @type {[string, string][]} */
    const anyCut = hint.includes("--cut") ? [["choose", "cut1"]] : [];
    const settled = { ...submission, options: [...submission.options, ...anyCut] };
    const report = await api
      .update(settled, { "dry-run": "true", policy: "frequency" }, { signal })
      .catch(() => undefined);
    const picks = this.#picksFor(submission);
    return (report?.choices ?? []).map((choice) =>
      picks.includes(choice.winner) ? choice : { ...choice, winner: "" },
    );
  }

  /**
   * @param {Submission} submission
   * @param {string} digest Of the preview. The service applies the update only if it would still do the same.
   * @param {string} [key] With the journal on, it makes sending the update again safe.
   */
  async #commit(submission, digest, key) {
    this.isApplying = true;
    this.#offer = undefined;
    this.#present([banner("pending", "Applying…", "The update is running.")]);
    this.element.ariaBusy = "true";
    const result = await api.update(submission, { expect: digest }, { key }).catch(api.Problem.from);
    this.isApplying = false;
    forgetLabels();
    if (result instanceof api.Problem) {
      const resend = key && !isRefusal(result) && button("Send again", () => this.#commit(submission, digest, key));
      return this.#present(notApplied(result, resend || button("Preview again", () => this.run()), Boolean(resend)));
    }
    this.#present(applied(result));
    if (result.status === "applied") this.owner.applied?.();
  }
}

/**
 * @param {Report} report
 * @returns {Child[]}
 */
function applied(report) {
  if (report.status !== "applied") return [banner("bad", "Not applied", "This service was started with --dry-run.")];
  const title = `Applied: ${count(changedRows(report), "row")} changed`;
  if (!report.change)
    return [
      banner("good", title, `Committed after ${count(report.statements, "SQL statement")}.`),
      ...showReport(report),
    ];
  const undo = el("a", { class: "button", href: `#journal/${report.change}/undo` }, "Undo…");
  return [banner("good", title, `It is change ${report.change} in the journal.`, undo), ...showReport(report)];
}

/**
 * @param {Problem} problem
 * @param {HTMLElement} next
 * @param {boolean} isSafeToResend
 * @returns {Child[]}
 */
function notApplied(problem, next, isSafeToResend) {
  if (problem.code === "precondition" && problem.message.includes("digest")) {
    const detail = "The update would now do something other than the preview showed. Nothing was changed.";
    return [banner("bad", "The data has changed since the preview", detail, next)];
  }
  const advice = isSafeToResend
    ? "Sending it again applies it once at most."
    : "Look at the data before you try again.";
  const consequence = isRefusal(problem)
    ? "Nothing was changed."
    : `The update may or may not have been committed. ${advice}`;
  return showProblem(problem, consequence, [next]);
}
