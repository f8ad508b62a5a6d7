// Prompts: large on the page whose job gives them, and in a banner everywhere else, also those of a terminal.

import { send } from "./api.js";
import { changes, find, make, say } from "./dom.js";
import { history } from "./live/history.js";
import { emit, on, state } from "./state.js";

const banner = find("#prompt");
const promptedChanged = changes();
const boxes = [];
let latest = null;
let wearer;

const secondsLeft = () => (latest && history.levels ? latest.sample / history.rate + latest.seconds - history.levels.end * history.levels.seconds : 0);

/** The prompt that holds now, as the daemon published it, or null. */
export const currentPrompt = () => (latest && !state.trouble && secondsLeft() > -0.3 ? latest : null);
export const isPrompted = () => state.guide.phase === "running" || Boolean(currentPrompt()?.text);

/** A page that shows the prompts in `element` spares the banner, while that is on screen. */
export const showsPrompts = (element) => boxes.push(element);

on("prompt", (prompt) => {
  if (prompt.text || !prompt.seconds) latest = prompt.seconds ? prompt : null; // Any other steers the simulated wearer.
});
on("status", (status) => latest && latest.session !== status?.session && (latest = null));
on("status", (status) => {
  if (!status) return;
  if (wearer !== undefined && wearer !== (status.person ?? null)) emit("wearer");
  wearer = status.person ?? null;
});
on("pulse page", () => {
  const text = currentPrompt()?.text;
  banner.hidden = !text || boxes.some((box) => box.checkVisibility?.() ?? box.offsetParent);
  say(find("strong", banner), banner.hidden ? "" : text);
  if (promptedChanged(isPrompted())) emit("prompted");
});

/** Returns [text, tone]. A job that was cancelled is no fault. */
export const failure = ({ message = "" }) => [message, message.startsWith("Cancelled.") ? "plain" : "bad"];

/**
 * Shows the server's job of this `kind` in place of `form`, and its outcome in `output`: `summary` turns its result into
 * [text, tone]. Returns the function that starts it, by a path and a body.
 */
export function guided(kind, form, output, cancelText, summary) {
  const [instruction, countdown] = [make("p.instruction", { role: "alert" }), make("p.countdown")];
  const cancel = make("button", { onclick: () => ask("DELETE", "calibration") }, cancelText);
  const box = make("div.prompt", { hidden: true }, instruction, countdown, cancel);
  const outcomeChanged = changes();
  form.after(box);
  showsPrompts(box);

  on("guide trouble", () => {
    const guide = state.guide.kind === kind ? state.guide : { phase: "idle" };
    const [isRunning, hadFocus] = [guide.phase === "running", form.parentElement.contains(document.activeElement)];
    if (isRunning) {
      const isCutOff = state.trouble?.code === "connection";
      say(instruction, isCutOff ? "Relax. The connection is lost" : guide.instruction);
      say(countdown, isCutOff || !guide.seconds ? "" : String(guide.seconds));
      box.classList.toggle("contract", !isCutOff && /^\p{Lu}{4}/u.test(guide.instruction));
    }
    if (!outcomeChanged(guide.phase, guide.run)) return;
    [form.hidden, box.hidden] = [isRunning, !isRunning];
    if (hadFocus) (isRunning ? cancel : find("button", form)).focus();
    if (isRunning) box.scrollIntoView({ block: "nearest" });
    say(output, ...(guide.phase === "failed" ? failure(guide) : guide.phase === "done" ? summary(guide) : [""]));
  });

  on("wearer", () => state.guide.phase === "done" && say(output, "")); // It must not be taken for the next person's.

  const ask = (method, path, body) => send(method, path, body).catch((error) => say(output, error.message, "bad"));
  return (path, body) => ask("POST", path, body);
}
