// One joint's row: where it is, its jog buttons, and its ends and direction.

import { bar, fill, make, say } from "../dom.js";
import { percent } from "../format.js";
import { holdToMove } from "./jog.js";
import { measured } from "./readings.js";

const UNITS = { limits: "µs", angles: "°" };

/** `settings` has `reverse`, and for a servo its rising `limits` or `angles`. A dry run has none. */
export function jointRow(name, settings) {
  const key = Object.keys(UNITS).find((each) => each in settings);
  const ends = key && (settings.reverse ? settings[key].toReversed() : settings[key]);
  const [meter, where] = [bar(), make("span.hint.figures")];
  let here = null; // In the controller's unit.

  const jog = (text, speed) => holdToMove(make("button", { type: "button", "aria-label": `Hold to ${text.toLowerCase()} ${name}` }, text), name, speed);
  const end = (title, value) => {
    const input = make("input", { type: "number", step: "any", value, required: true, "aria-label": `${title} end of ${name}` });
    const take = make("button", { type: "button", "aria-label": `Put the ${title.toLowerCase()} end of ${name} here`, onclick: () => (input.value = here) }, "Here");
    return { input, take, element: make("label", `${title} end, ${UNITS[key]}`, make("span.joined", input, take)) };
  };
  const buttons = [jog("Open", -1), jog("Close", 1)];
  const [open, closed] = key ? [end("Open", ends[0]), end("Closed", ends[1])] : [];
  const reverse = "reverse" in settings && make("input", { type: "checkbox", checked: settings.reverse, "aria-label": `Reverse ${name}` });
  if (key && reverse) {
    reverse.onchange = () => ([open.input.value, closed.input.value] = [closed.input.value, open.input.value]);
    open.element.onclick = closed.element.onclick = open.input.oninput = closed.input.oninput = () => {
      reverse.checked = open.input.valueAsNumber > closed.input.valueAsNumber;
    };
  }

  return {
    name,
    element: make("li", make("div.where", make("b", name), meter, where), make("span.joined", buttons), open?.element, closed?.element, reverse && make("label.check", reverse, "Reverse")),

    show(drive, index, isJogging) {
      const value = drive.outputs[index];
      here = key && Math.round(10 * (ends[0] + (drive.positions[index] ?? value) * (ends[1] - ends[0]))) / 10;
      fill(meter, Math.abs(value));
      say(where, [key && isJogging ? `${here} ${UNITS[key]}` : `Output ${percent(value)}`, measured(drive, index)].filter(Boolean).join("; "));
      for (const button of [...buttons, open?.take, closed?.take].filter(Boolean)) button.disabled = !isJogging;
    },

    /** Only what differs from the settings in use. */
    changes() {
      const wanted = {};
      if (key) wanted[key] = [open, closed].map(({ input }) => input.valueAsNumber).sort((a, b) => a - b);
      if (reverse) wanted.reverse = reverse.checked;
      return Object.fromEntries(Object.entries(wanted).filter(([each, value]) => String(value) !== String(settings[each])));
    },
  };
}
