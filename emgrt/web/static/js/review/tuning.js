// Fits the detector to the marks, and offers the result to the daemon.

import { send } from "../api.js";
import { asLongAs, attempt, find, make, say, table } from "../dom.js";
import { count } from "../format.js";
import { on, state } from "../state.js";
import { marksSaved } from "./marks.js";
import { ask, change, reopen, saveNotes, view } from "./view.js";

const [control, results, output] = ["#marks [name=tune]", "#tuning .results", "#tuning output"].map((each) => find(each));

const ROWS = {
  Method: (score) => score.method,
  Sensitivity: ({ sensitivity }) => (typeof sensitivity === "number" ? sensitivity : Object.entries(sensitivity).map((each) => each.join(" ")).join(", ")),
  "Marks found": (score) => `${score.found} of ${score.marks}`,
  "False onsets": (score) => score.false,
  "Onset error": (score) => (score.error === null ? "–" : `${Math.round(1000 * score.error)} ms`),
};

on("view:take view:marks", () => {
  results.replaceChildren();
  say(output, "");
  view.tuned = [];
});

async function tune() {
  await marksSaved();
  const { take } = view;
  const { before, after, onsets } = await ask("tuning");
  if (take !== view.take) return;
  change({ tuned: onsets });
  const scores = table(["", "Now", "Tuned"], Object.entries(ROWS).map(([name, read]) => [name, read(before), read(after)]));
  const note = `Scored on the ${count(before.marks, "mark")} kept out of the fit. ▲ under a trace is a tuned onset.`;
  results.replaceChildren(scores, make("p.hint", note));
  if (!after.found) throw new Error("No setting finds these marks. Check that each lies where a contraction starts.");
  if (after.method === before.method && ROWS.Sensitivity(after) === ROWS.Sensitivity(before)) return "Nothing beat the present settings.";
  if (after.f1 < before.f1) throw new Error("The fit did worse on these marks. Keep the present settings, or mark more onsets.");
  const choice = (tag, title, work) => {
    const button = make(tag, { onclick: () => attempt(output, () => work({ method: after.method, sensitivity: after.sensitivity }), { control: button }) }, title);
    return button;
  };
  results.append(make("p.actions", state.status && choice("button.primary", "Use and save these settings", adopt), choice("button", "Use them for this take only", useHere)));
}

/** They are kept with the take, so that its shading, its report and the command line all follow them. */
async function useHere(tuned) {
  await saveNotes({ tuned });
  await reopen();
  return "This take is now shaded and measured with them. Details can undo that.";
}

async function adopt(tuned) {
  await send("POST", "detect", { settings: tuned, save: true });
  await useHere(tuned);
  const isInUse = ({ method, sensitivity } = {}) => method === tuned.method && ROWS.Sensitivity({ sensitivity }) === ROWS.Sensitivity(tuned);
  return asLongAs(() => isInUse(state.status?.settings.detect), "Saved, and in use.");
}

control.onclick = async () => {
  await attempt(output, tune, { control, meanwhile: "Trying each method and sensitivity" });
  find("#tuning").scrollIntoView({ block: "nearest" });
};
