// Loads the 3D library only once a page needs it, and acts out the movements that are prompted.

import { currentPrompt } from "../prompts.js";
import { between, movementPose } from "./poses.js";

const PACE = 220; // Milliseconds, as a time constant.

let view = null;
let loading = null;
let acted = { pose: between(movementPose(null), movementPose(null), 0), time: 0 };

export const side = {
  get isLeft() {
    try {
      return localStorage.getItem("side") === "left";
    } catch {
      return this.chosen === "left";
    }
  },
  choose(name) {
    this.chosen = name;
    try {
      localStorage.setItem("side", name);
    } catch {
      // Storage may be switched off.
    }
  },
};

/** See view.js. Until it has loaded, and in a browser with no WebGL, it draws nothing. */
export function drawLimb(container, picture) {
  loading ??= import("./view.js").then((loaded) => (view = loaded), () => (view = false));
  container.dataset.limb = view ? "drawn" : view === false ? "impossible" : "loading";
  return Boolean(view) && view.draw(container, { isLeft: side.isLeft, ...picture });
}

/** The pose on the way to the prompted movement, so that everyone copies the same movement at the same pace. */
export function actedPose(now) {
  const prompt = currentPrompt();
  const share = 1 - Math.exp((acted.time - now) / PACE);
  const pose = between(acted.pose, movementPose(prompt?.movement), share);
  acted = { pose, time: now };
  return Object.fromEntries(Object.entries(pose).map(([part, value]) => [part, Number(value.toFixed(2))]));
}
