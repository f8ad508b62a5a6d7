// Chooses between the activations as they were found live, and those refined with the whole take in view.

import { attempt, find, say } from "../dom.js";
import { on } from "../state.js";
import { ask, change, view } from "./view.js";

const [choice, output] = [find("#viewer [name=detector]"), find("#take .heading output")];

async function show() {
  const { take } = view;
  const detector = choice.value;
  take.found ??= { live: { activations: take.activations, notes: take.live_warnings } };
  take.found[detector] ??= await ask(detector);
  if (take !== view.take || detector !== choice.value) return;
  take.activations = take.found[detector].activations;
  say(find("#take > output"), [...take.warnings, ...take.found[detector].notes].join(" "), "warn");
  change({ detector });
}

async function choose() {
  say(output, "");
  if (!(await attempt(output, show, { meanwhile: "Refining the activations" }))) choice.value = view.detector;
}

choice.onchange = choose;
on("view:take", () => {
  view.detector = "live";
  say(find("#take > output"), [...view.take.warnings, ...view.take.live_warnings].join(" "), "warn");
  if (choice.value !== "live") setTimeout(choose); // Opening clears the output as it ends.
});
