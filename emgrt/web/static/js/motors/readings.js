// What the controller measures, beside the motor driver's own card.

import { find, make, say } from "../dom.js";
import { percent } from "../format.js";
import { on, state } from "../state.js";

/** For the joint with this index. It is empty if nothing is measured. */
export function measured({ positions, currents, touches }, index) {
  const [position, current, touch] = [positions, currents, touches].map((values) => values?.[index]);
  const parts = [position != null && `at ${percent(position)}`, current != null && `${current.toFixed(2)} A`, touch != null && `${touch.toFixed(1)} N`];
  return parts.filter(Boolean).join(", ");
}

const list = make("ul.readings.hint.figures", { "aria-label": "What the controller measures" });
find("#motor .bars").after(list);

on("drive", () => {
  const lines = (state.drive?.joints ?? []).map((name, index) => [name, measured(state.drive, index)]).filter(([, text]) => text);
  if (list.children.length !== lines.length) list.replaceChildren(...lines.map(() => make("li")));
  lines.forEach((line, index) => say(list.children[index], line.join(": ")));
});
