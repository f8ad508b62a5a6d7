// Guided rest and MVC. The server keeps time and judges, as in `emgrt calibrate`.

import { changes, find, findAll, make, onSubmit, say } from "../dom.js";
import { figure, takesAbout, whose } from "../format.js";
import { guided } from "../prompts.js";
import { muscles, on } from "../state.js";

const [LEAD_SECONDS, MUSCLE_SECONDS] = [10, 18];

const card = find("#calibration");
const [form, output] = [find("form", card), find("output", card)];
const musclesChanged = changes();

const chosen = () => findAll(".chips input:checked", form).map((box) => box.value);

on("status", (status) => {
  find("fieldset", form).disabled = !status;
  if (!status) return;
  find("[data-simulated]", form).hidden = status.source !== "sim";
  say(find("[data-whose]", form), whose(status));
  form.elements.check.hidden = find("[data-next]", form).hidden = !status.calibration;
  const names = muscles();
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
  say(find("[data-length]", form), chosen().length ? takesAbout(seconds) : "");
};

function summary({ muscles: found, remarks, findings }) {
  if (findings) return [findings.map(({ verdict }) => verdict).join(" "), findings.every(({ fits }) => fits) ? "good" : "warn"];
  const each = Object.entries(found).map(([name, { rest, mvc }]) => `${name} reached ${figure(mvc / rest, 2)} times its rest`);
  return [[`Calibrated and saved: ${each.join(", ")}.`, ...remarks].join(" "), "good"];
}

const begin = guided("calibration", form, output, "Cancel calibration", summary);

onSubmit(form, (button) => {
  if (!chosen().length) return say(output, "Choose at least one muscle.", "bad");
  begin("calibration", { names: chosen(), together: form.elements.together.checked, check: button.name === "check" });
});
