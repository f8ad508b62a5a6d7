// Sends changes of the fitting in order. Of those that are not to be saved, only the newest is worth sending.

import { send } from "../api.js";
import { attempt, say } from "../dom.js";
import { state } from "../state.js";

let queue = Promise.resolve(true);
let newest = null;

export const wearer = () => state.status?.person ?? null;

/** Resolves to whether it was taken. It is refused if `person` is no longer the one who is chosen. */
export function change(settings, output, person = wearer(), done = `Saved for ${person ?? "the rig, since nobody is chosen"}.`) {
  newest = null;
  return (queue = queue.then(() => attempt(output, async () => (await send("POST", "fit", { settings, person }), done))));
}

export function tryOut(settings, output, person) {
  newest = settings;
  queue = queue.then(async () => {
    if (newest === settings) await send("POST", "fit", { settings, person, save: false }).catch((error) => say(output, error.message, "bad"));
  });
}
