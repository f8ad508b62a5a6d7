// Choosing movements, and the prompts that train them.

import { send } from "../api.js";
import { attempt, changes, find, findAll, make, onSubmit, say } from "../dom.js";
import { takesAbout } from "../format.js";
import { guided } from "../prompts.js";
import { on, state } from "../state.js";
import { picture } from "./pictures.js";

const USUAL = ["open", "close", "pronation", "supination", "flexion", "extension", "pinch", "point"];
const TRIAL_SECONDS = 6;

const card = find("#lesson");
const [form, output, pictured, poorer] = ["form", "output", ".pictured", "[data-poorer]"].map((each) => find(each, card));
const { other, rounds, ring, together } = form.elements;
const [classesChanged, poseChanged] = [changes(), changes()];

const chosen = () => findAll(".tiles input:checked", form).map((box) => box.value);
export const movementsOf = (model) => (model?.classes ?? []).map(({ name }) => name).filter((name) => name.toLowerCase() !== "rest");

function tile(name, checked) {
  return make("label", picture(name), make("span.check", make("input", { type: "checkbox", value: name, checked }), name));
}

on("model", (model) => {
  if (!model || !classesChanged(model.person, movementsOf(model), model.ring, model.method)) return;
  const known = model.classes.length ? movementsOf(model) : USUAL.slice(0, 2);
  find(".tiles", form).replaceChildren(...[...new Set([...USUAL, ...known])].map((name) => tile(name, known.includes(name))));
  [ring.checked, together.checked] = [Boolean(model.ring), model.method === "regression"];
  form.onchange();
});

on("status model", () => {
  const { status, model } = state;
  const whose = `For ${status?.person ?? "nobody in particular, as no person is chosen"}`;
  find("fieldset", form).disabled = !status || !model;
  say(find("[data-whose]", form), !status ? "" : model ? whose : "Loading the movements…");
});

form.onchange = () => {
  [ring.disabled, together.disabled] = [together.checked, ring.checked];
  const seconds = TRIAL_SECONDS * (chosen().length + 1) * Number(rounds.value);
  say(find("[data-length]", form), chosen().length ? takesAbout(seconds) : "");
};

function addOther() {
  const name = other.value.trim();
  const box = findAll(".tiles input", form).find(({ value }) => value.toLowerCase() === name.toLowerCase());
  if (box) box.checked = true;
  else if (name && name.toLowerCase() !== "rest") find(".tiles", form).append(tile(name, true));
  other.value = "";
  form.onchange();
}

form.elements.add.onclick = addOther;
other.onkeydown = (event) => event.key === "Enter" && (event.preventDefault(), addOther());

const summary = ({ losses }) => (losses.length ? [`Not saved yet. ${losses.join(" ")}`, "warn"] : ["The model is trained and saved.", "good"]);
const begin = guided("training", form, output, "Cancel training", summary);

/** Prompts just these movements, and keeps the model's others. */
export const update = (movements, repetitions) => begin("movements/train", { movements, repetitions, update: true });

onSubmit(form, () => {
  addOther();
  if (!chosen().length) return say(output, "Choose at least one movement.", "bad");
  const method = together.checked ? "regression" : "windows";
  begin("movements/train", { movements: chosen(), repetitions: Number(rounds.value), ring: ring.checked, method });
});

on("guide", ({ kind, phase, instruction = "", losses }) => {
  pictured.hidden = kind !== "training" || phase !== "running";
  poorer.hidden = kind !== "training" || !losses?.length;
  // During the pause, the next movement is shown faintly.
  const [, step, movement] = instruction.match(/(HOLD|Next,) (.+?)( lightly| firmly)? \(\d+ of \d+\)$/) ?? [];
  if (!poseChanged(step, movement)) return;
  pictured.replaceChildren(picture(movement));
  pictured.style.opacity = step === "Next," ? 0.35 : 1;
});

for (const button of findAll("button", poorer)) {
  const outcome = button.name === "keep" ? "The new model is saved. Undo brings the old one back." : "The model is unchanged.";
  button.onclick = () => attempt(find("#model output"), () => send("POST", `movements/${button.name}`).then(() => outcome), { control: button });
}
