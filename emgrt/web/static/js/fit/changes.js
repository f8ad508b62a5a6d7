// Sends changes of the fitting in order. Of those that are not to be saved, only the newest is worth sending.

import { send } from "../api.js";
import { attempt, say } from "../dom.js";
import { state } from "../state.js";

let queue = Promise.resolve(true);
let newest = null;

/** Resolves to whether it was taken. */
export function change(settings, output, done = `Saved for ${state.status?.person ?? "the rig, since nobody is chosen"}.`) {
  newest = null;
  return (queue = queue.then(() => attempt(output, async () => (await send("POST", "fit", { settings }), done))));
}

export function tryOut(settings, output) {
  newest = settings;
  queue = queue.then(async () => {
    if (newest === settings) await send("POST", "fit", { settings, save: false }).catch((error) => say(output, error.message, "bad"));
  });
}
