// Which joint or grip each movement drives. It becomes part of the person's fitting.

import { send } from "../api.js";
import { attempt, changes, find, findAll, make, onSubmit, say } from "../dom.js";
import { on, state } from "../state.js";
import { movementsOf } from "./lesson.js";

const WRIST = /wrist|rotat/i;

const card = find("#steering");
const [form, output] = [find("form", card), find("output", card)];
const choicesChanged = changes();

/** Returns [setting, words] for each thing that a movement can do. */
function choices(joints, grips) {
  const ways = (joint) => (WRIST.test(joint) ? ["one way", "the other way"] : ["close", "open"]);
  const ofJoints = joints.flatMap((joint) => ways(joint).map((way, index) => [`${joint} ${"+-"[index]}`, `${joint}: ${way}`]));
  return [["", "Nothing"], ...ofJoints, ...grips.map((grip) => [grip, `Grip: ${grip}`]), ...(grips.length ? [["open", "Open every grip"]] : [])];
}

function guess(movement, joints, grips) {
  const wrist = joints.find((joint) => WRIST.test(joint));
  const hand = joints.find((joint) => joint !== wrist);
  if (grips.includes(movement)) return movement;
  if (movement === "open") return grips.length ? "open" : hand && `${hand} -`;
  if (movement === "close") return grips[0] ?? (hand && `${hand} +`);
  return wrist && new Map([["pronation", `${wrist} +`], ["supination", `${wrist} -`]]).get(movement);
}

on("model drive", () => {
  const { model, drive } = state;
  const movements = movementsOf(model);
  card.hidden = !movements.length;
  if (card.hidden) return;
  const [joints, isUsed] = [drive?.joints ?? model.joints, drive?.fitting?.scheme === "movements"];
  const fitted = (isUsed && drive.fitting.movements) || model.fitted;
  say(find("[data-now]", form), !drive?.fitting ? "No motor driver is running." : isUsed ? "The driver follows the movements." : `The driver uses ${drive.fitting.scheme}.`);
  if (!choicesChanged(model.person, movements, joints, fitted)) return;
  const field = (movement) => {
    const value = (fitted ? new Map(Object.entries(fitted)).get(movement) : guess(movement, joints, model.grips)) ?? "";
    const offered = new Map(choices(joints, model.grips));
    if (!offered.has(value)) offered.set(value, value);
    const options = [...offered].map(([setting, words]) => make("option", { value: setting, selected: setting === value }, words));
    return make("label", movement, make("select", { "data-movement": movement }, options));
  };
  find(".fields", form).replaceChildren(...movements.map(field));
});

onSubmit(form, (control) => {
  const used = findAll("select", form).filter(({ value }) => value);
  if (!used.length) return say(output, "Give at least one movement something to move.", "bad");
  const settings = { scheme: "movements", channels: null, movements: Object.fromEntries(used.map((each) => [each.dataset.movement, each.value])) };
  attempt(output, () => send("POST", "fit", { settings }).then(() => ["Saved in the person's fitting.", make("a", { href: "#train" }, "Practise with it")]), { control });
});
