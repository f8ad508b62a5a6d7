// Fits the detector to the marks, and offers the result to the daemon.

import { send } from "../api.js";
import { attempt, find, make, say, table } from "../dom.js";
import { count } from "../format.js";
import { on } from "../state.js";
import { marksSaved } from "./marks.js";
import { ask, change, view } from "./view.js";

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
  const use = make("button.primary", "Use and save these settings");
  use.onclick = () => attempt(output, () => adopt(after), { control: use });
  results.append(use);
}

async function adopt({ method, sensitivity }) {
  await send("POST", "detect", { settings: { method, sensitivity }, save: true });
  return "Saved, and in use.";
}

control.onclick = async () => {
  await attempt(output, tune, { control, meanwhile: "Trying each method and sensitivity" });
  find("#tuning").scrollIntoView({ block: "nearest" });
};
