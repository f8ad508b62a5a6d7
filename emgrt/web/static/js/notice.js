// The one way in which a page shows state, pending work and errors. Pages import it through dom.js.
//
// - Only the latest work speaks in an output, and no work that was asked for before an error showed can replace it.
// - A message that states a fact comes with its test, and goes as soon as that fails.
// - Errors and warnings are put into the page's own words, and an error is scrolled into view.

import { on } from "./state.js";
import { ownWords } from "./words.js";

const GRACE = 1500; // Milliseconds for which the server's state may lag behind its answer.

const notices = new WeakMap();
const facts = new Map();
const cutOff = new Set();
let pressed = 0;

const noticeOf = (output) => notices.get(output) ?? notices.set(output, { turn: 0, failed: -1 }).get(output);

/** A message that is shown only while `holds()`. `text` may be a function, which gives the words, or [words, tone], for now. */
export const asLongAs = (holds, text) => ({ holds, text });

/** `message` is text, an array of text and elements, or what `asLongAs` returns. */
export function say(element, message, tone) {
  facts.delete(element);
  cutOff.delete(element);
  if (message?.holds) {
    facts.set(element, { ...message, tone, since: performance.now() });
    return review(facts.get(element), element);
  }
  if (!Array.isArray(message)) return show(element, message ?? "", tone);
  show(element, "", tone);
  element.replaceChildren(...message.filter(Boolean));
}

/** Touches the element only on a change, which spares layout, and spares a screen reader repeats. */
function show(element, given, tone) {
  const text = tone === "bad" || tone === "warn" ? ownWords(String(given)) : given;
  const isNew = element.textContent !== text;
  if (isNew) element.textContent = text;
  if (tone && element.dataset.tone !== tone) element.dataset.tone = tone;
  if (isNew && text && tone === "bad" && element.localName === "output") element.scrollIntoView({ block: "nearest" });
}

/**
 * Run `work`, tell in `output` what it returns or throws, and return whether it was done. It gets a function to tell its progress.
 * A busy `control` keeps the focus, but does nothing. With `inTurn` it waits for the work before it, and is dropped if that fails.
 */
export async function attempt(output, work, { control, meanwhile = "", inTurn = false } = {}) {
  if (control?.getAttribute("aria-busy") === "true") return false;
  control?.setAttribute("aria-busy", "true");
  const notice = noticeOf(output);
  // Pressing a button leaves a field, whose value may be refused before the button is even let go.
  const [turn, asked, before] = [++notice.turn, inTurn ? pressed : performance.now(), notice.work];
  const tell = (message, tone) => turn === notice.turn && notice.failed < asked && say(output, message, tone);
  const run = async () => {
    if (inTurn) await before;
    if (inTurn && notice.failed > asked) return false;
    try {
      tell(meanwhile, "busy");
      tell(await work((text) => tell(text, "busy")), "good");
      return true;
    } catch (error) {
      if (error.name === "AbortError") tell("");
      else fail(output, error);
      return false;
    }
  };
  const isDone = await (notice.work = run());
  control?.removeAttribute("aria-busy");
  return isDone;
}

function fail(output, error) {
  noticeOf(output).failed = performance.now();
  say(output, error.message, "bad");
  if (error.code === "no_answer") cutOff.add(output);
}

function review(fact, element) {
  const holds = Boolean(fact.holds());
  fact.hasHeld ||= holds;
  if (!holds && (fact.hasHeld || performance.now() > fact.since + GRACE)) return say(element, "");
  const [text, tone = fact.tone] = [typeof fact.text === "function" ? fact.text() : fact.text].flat();
  show(element, text, tone);
}

setInterval(() => facts.forEach(review), 200);
for (const type of ["pointerdown", "keydown", "input"]) document.addEventListener(type, () => (pressed = performance.now()), true);

// "The console does not answer" is no longer true, but what was asked for may still be undone.
on("connected", () => cutOff.forEach((output) => say(output, "The connection was lost, and is back. If that was not done, try it again.", "warn")));
