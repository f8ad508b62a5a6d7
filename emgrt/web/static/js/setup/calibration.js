// Guided rest and MVC. The server keeps time and judges, as in `emgrt calibrate`.

import { send } from "../api.js";
import { changes, find, findAll, make, onSubmit, say } from "../dom.js";
import { figure } from "../format.js";
import { on, state } from "../state.js";

const [LEAD_SECONDS, MUSCLE_SECONDS] = [10, 18];

const card = find("#calibration");
const [form, prompt, output] = [find("form", card), find(".prompt", card), find("output", card)];
const [musclesChanged, outcomeChanged] = [changes(), changes()];

const chosen = () => findAll(".chips input:checked", form).map((box) => box.value);

on("status", (status) => {
  find("fieldset", form).disabled = !status;
  if (!status) return;
  find("[data-simulated]", form).hidden = status.source !== "sim";
  const names = status.names.filter((_, channel) => status.quality[channel] !== "aux");
  const done = Object.keys(status.calibration?.muscles ?? {});
  if (!musclesChanged(names, done)) return;
  const chip = (name) => {
    const box = make("input", { type: "checkbox", value: name, checked: true });
    return make("label.check", box, name, done.includes(name) && make("span.hint", "(calibrated)"));
  };
  find(".chips", form).replaceChildren(...names.map(chip));
  form.onchange();
});

form.onchange = () => {
  const seconds = LEAD_SECONDS + MUSCLE_SECONDS * (form.elements.together.checked ? 1 : chosen().length);
  say(find("[data-length]", form), chosen().length ? `Takes ${seconds < 100 ? `${seconds} s` : `${Math.round(seconds / 60)} min`}` : "");
};

on("guide trouble", () => {
  const { guide, trouble } = state;
  const [isRunning, hadFocus] = [guide.phase === "running", card.contains(document.activeElement)];
  if (isRunning) {
    const isCutOff = trouble?.code === "connection";
    say(find(".instruction", prompt), isCutOff ? "Relax. The connection is lost" : guide.instruction);
    say(find(".countdown", prompt), isCutOff ? "" : String(guide.seconds));
    prompt.classList.toggle("contract", !isCutOff && guide.instruction.startsWith("CONTRACT"));
  }
  if (!outcomeChanged(guide.phase, guide.message, guide.muscles)) return;
  [form.hidden, prompt.hidden] = [isRunning, !isRunning];
  if (hadFocus) find("button", isRunning ? prompt : form).focus();
  if (isRunning) prompt.scrollIntoView({ block: "nearest" });
  if (guide.phase === "failed") say(output, guide.message, "bad");
  else say(output, guide.phase === "done" ? summary(guide.muscles) : "", "good");
});

function summary(muscles) {
  const each = Object.entries(muscles).map(([name, { rest, mvc }]) => `${name} reached ${figure(mvc / rest, 2)} times its rest`);
  return `Calibrated and saved: ${each.join(", ")}.`;
}

async function ask(method, body) {
  try {
    if (body && !body.names.length) throw new Error("Choose at least one muscle.");
    await send(method, "calibration", body);
  } catch (error) {
    say(output, error.message, "bad");
  }
}

onSubmit(form, () => ask("POST", { names: chosen(), together: form.elements.together.checked }));
find("button", prompt).onclick = () => ask("DELETE");
