// Biofeedback from one motor unit: the server tells its firing rate, and the stage shows that against a target.

import { get, send } from "../api.js";
import { attempt, changes, find, onSubmit, options, say } from "../dom.js";
import { colours, font } from "../plot/theme.js";
import { muscles, on, state } from "../state.js";
import { penOf } from "./course.js";

const form = find("#firing");
const { muscle, unit, target, end } = form.elements;
const output = find("output", form);
const POLL = 200; // Milliseconds.
const STALE = 1500;
const SHOWN = 15_000;
const WITHIN = 1.5; // Firings a second.
const musclesChanged = changes();
let following = null; // { search, readings: [{ time, rates, problem }] }

on("status", (status) => {
  const names = muscles();
  if (musclesChanged(names)) muscle.replaceChildren(...options(names));
  find("fieldset", form).disabled = !status;
});

onSubmit(form, (control) => {
  follow(null);
  const search = async () => {
    const { search, rates, problems } = await send("POST", "firing", { muscle: muscle.value });
    unit.replaceChildren(...rates.map((rate, place) => new Option(`${place + 1}: ${rate.toFixed(0)}/s`, place)));
    follow({ search, readings: [] });
    find("#stage").scrollIntoView({ block: "nearest" });
    return [`Found ${rates.length} ${rates.length > 1 ? "units" : "unit"}.`, ...problems].join(" ");
  };
  attempt(output, search, { control, meanwhile: "Hold the gentlest contraction that you can, for 6 s." });
});
target.onkeydown = (event) => event.key !== "Enter"; // It would start a new search.
end.onclick = () => (follow(null), say(output, ""));

async function follow(own) {
  following = own;
  for (const part of [unit.closest(".fields"), end]) part.hidden = !own;
  while (own && following === own) {
    try {
      if (state.page === "train" && !document.hidden && !state.trouble) {
        const time = performance.now();
        own.readings = [...own.readings.filter((each) => each.time > time - SHOWN), { time, ...(await get("firing", { search: own.search })) }];
      }
    } catch (error) {
      if (following === own && error.code !== "no_answer") return follow(null), say(output, error.message, "bad");
    }
    await new Promise((resolve) => setTimeout(resolve, POLL));
  }
}

export const isFollowing = () => Boolean(following);

/** Returns what to say, and whether the rate is on its target. */
export function drawFiring(canvas) {
  const [pen, width, height] = penOf(canvas);
  const [now, aim, ground] = [performance.now(), target.valueAsNumber, 0.92 * height];
  const top = Math.max(25, (aim || 0) + 7, ...following.readings.map(({ rates }) => rates[unit.value] + 2));
  const [x, y] = [(time) => 0.9 * width * (1 - (now - time) / SHOWN), (rate) => ground * (1 - rate / top)];
  pen.fillStyle = colours.active;
  if (aim) pen.fillRect(0, y(aim + WITHIN), width, y(0) - y(2 * WITHIN));
  pen.font = font(Math.max(12, height / 32));
  for (let rate = 0; rate < top - 1; rate += 5) {
    pen.fillStyle = colours.edge;
    pen.fillRect(0, y(rate), width, rate ? 0.4 : 1);
    pen.fillStyle = colours.muted;
    pen.fillText(`${rate}/s`, 6, y(rate) - 4);
  }

  // The line breaks wherever the rate is not known.
  const path = following.readings.map(({ time, rates }, place, all) => {
    const isJoined = all[place - 1]?.rates[unit.value] != null && time - all[place - 1].time < STALE;
    return rates[unit.value] == null ? "" : `${isJoined ? "L" : "M"}${x(time)},${y(rates[unit.value])}`;
  });
  Object.assign(pen, { strokeStyle: colours.trace, lineWidth: 5, lineJoin: "round", lineCap: "round" });
  pen.stroke(new Path2D(path.join("")));

  const last = following.readings.at(-1);
  if (state.trouble || !last || now - last.time > STALE) return ["Waiting for the firing rate", false];
  const rate = last.rates[unit.value];
  if (rate == null) return [last.problem, false];
  const isInside = Math.abs(rate - aim) <= WITHIN;
  pen.fillStyle = isInside ? colours.good : colours.envelope;
  pen.beginPath();
  pen.arc(x(last.time), y(rate), height / 24, 0, 2 * Math.PI);
  pen.fill();
  return [rate ? `${rate.toFixed(0)} firings a second` : "The unit is silent", isInside];
}
