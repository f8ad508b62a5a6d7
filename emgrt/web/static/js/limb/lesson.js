// On the Movements page, the limb acts out each prompt above its words.

import { find, make } from "../dom.js";
import { on, state } from "../state.js";
import { actedPose, drawLimb } from "./limb.js";

const actor = make("div.limb.actor", { hidden: true, role: "img", "aria-label": "The movement to copy" });
let frame = 0;

find("#lesson h2").after(actor);

function draw() {
  frame = actor.hidden ? 0 : requestAnimationFrame(draw);
  if (frame) drawLimb(actor, { pose: actedPose(performance.now()) });
}

on("guide page", () => {
  actor.hidden = state.page !== "movements" || state.guide.kind !== "training" || state.guide.phase !== "running";
  frame ||= requestAnimationFrame(draw);
});
