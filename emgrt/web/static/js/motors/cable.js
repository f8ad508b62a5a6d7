// On Set up, finds which of an ECG 2 Click's channels carry the cable, and says when the chosen one looks unconnected.

import { send } from "../api.js";
import { attempt, find, make, say } from "../dom.js";
import { on, state } from "../state.js";

const UNCONNECTED = ["lead_off", "clipping", "flat"];

const form = find("#source");
const [search, use] = ["Find the cable", ""].map((text) => make("button", { type: "button", hidden: true }, text));
const [hint, result] = [0, 1].map(() => make("p.state.cable", { role: "status" }));
find(".actions", form).append(search, use);
find("fieldset", form).append(hint, result);

on("status", () => {
  const { status } = state;
  if (search.getAttribute("aria-busy") === "true") return say(hint, "");
  result.hidden = search.hidden = status?.settings.source.kind !== "ecg2";
  use.hidden ||= search.hidden;
  const loose = search.hidden ? [] : status.inputs.filter((_, column) => UNCONNECTED.includes(status.quality[column]));
  const advice = `Input ${loose.join(" and ")} looks unconnected. Put all three electrodes on. If they are on, press Find the cable.`;
  say(hint, loose.length ? advice : "", "warn");
});

async function findCable() {
  const { source, rate, inputs, names } = state.status;
  use.hidden = true;
  const { channels } = await send("POST", "source/cable");
  if (!channels.length) throw new Error("No input has electrodes. Plug the cable in, and put all three electrodes on.");
  const found = `Electrodes are on input ${channels.join(" and ")}.`;
  if (inputs.every((input) => channels.includes(input))) return `${found} The chosen input is right.`;
  const [input] = channels;
  const name = /^ch\d+$/.test(names[0]) ? `ch${input}` : names[0];
  say(use, `Use input ${input}`);
  use.hidden = false;
  use.onclick = () =>
    attempt(result, async () => {
      await send("POST", "source", { device: source, rate, channels: [{ input, name }] });
      use.hidden = true;
      return `Input ${input} is saved, and in use.`;
    });
  return found;
}

search.onclick = () => attempt(result, findCable, { control: search, meanwhile: "Trying each of the four inputs. Keep the electrodes on." });
