// What can be done with the picked takes: edit, analyse, export and delete.

import { send } from "../api.js";
import { asLongAs, attempt, changes, find, findAll, make, onSubmit, say } from "../dom.js";
import { count } from "../format.js";
import { on } from "../state.js";
import { exportTakes, report } from "./batch.js";
import { restore } from "./bin.js";
import { output as listOutput, pickOnly, picked, pickedTakes, refresh } from "./store.js";

const FIELDS = ["person", "condition", "note"];

const bar = find("#picked");
const [output, batchOutput] = findAll("output", bar);
const [edit, analysis, exporting] = findAll("form", bar);
const pickChanged = changes();

const showBar = () => (bar.hidden = !picked.size && !batchOutput.textContent);

function open(name) {
  for (const form of findAll("form", bar)) form.hidden = form.name !== name;
  for (const control of findAll("[data-choices] [value]", bar)) control.setAttribute("aria-expanded", control.value === name);
  say(output, "");
  if (name === "edit") fillIn();
  if (name) find("label:not([hidden]) :is(input, select)", find(`[name=${name}]`, bar)).focus();
}

/** A field in which the takes differ stays as it is, unless it is typed in. */
function fillIn() {
  const takes = pickedTakes();
  const { title } = edit.elements;
  title.disabled = title.closest("label").hidden = takes.length !== 1;
  title.value = takes[0]?.name.replace(/\.[^.]*$/, "") ?? "";
  for (const name of FIELDS) {
    const [field, values] = [edit.elements[name], new Set(takes.map((take) => take[name]))];
    field.value = field.defaultValue = values.size === 1 ? [...values][0] : "";
    field.placeholder = values.size > 1 ? "They differ" : name === "condition" ? "Such as: heavy load" : "";
    delete field.dataset.isEdited;
  }
}

on("unlisted", (unlisted) => {
  say(find("b", bar), `${count(picked.size, "take")} picked${unlisted ? `, of which ${unlisted} not in this list` : ""}`);
  for (const control of findAll("[data-choices] button:not([name=none])", bar)) control.hidden = !picked.size;
  say(find("[name=none]", bar), picked.size ? "Pick none" : "Close");
  analysis.elements.by.closest("label").hidden = picked.size < 2;
  showBar();
  if (!pickChanged([...picked])) return;
  if (!picked.size) open(null);
  else if (!edit.hidden) fillIn();
});
on("edit", () => open("edit"));

for (const control of findAll("[data-choices] [value]", bar)) control.onclick = () => open(control.ariaExpanded === "true" ? null : control.value);
find("[name=none]", bar).onclick = () => {
  if (batchOutput.dataset.tone !== "busy") say(batchOutput, "");
  pickOnly([]);
};

edit.oninput = ({ target }) => (target.dataset.isEdited = "");
onSubmit(edit, (control) => {
  const { title } = edit.elements;
  const typed = FIELDS.filter((name) => "isEdited" in edit.elements[name].dataset).map((name) => [name, edit.elements[name].value]);
  const save = async () => {
    const { takes } = await send("PATCH", "library", { takes: [...picked], ...Object.fromEntries(typed), ...(!title.disabled && { title: title.value }) });
    takes.forEach((name) => picked.add(name));
    await refresh();
    fillIn();
    const isAsSaved = () => picked.size === takes.length && picked.has(takes[0]) && !find("[data-is-edited]", edit);
    delete title.dataset.isEdited;
    return asLongAs(isAsSaved, "Saved.");
  };
  attempt(output, save, { control, meanwhile: "Saving" });
});

const remove = find("[name=delete]", bar);
remove.onclick = () =>
  attempt(
    listOutput,
    async () => {
      const { ids } = await send("POST", "library/delete", { takes: [...picked] }).finally(refresh);
      const undo = make("button.small", { onclick: () => attempt(listOutput, () => restore(ids)) }, "Undo");
      setTimeout(() => undo.focus());
      return [`Moved ${ids.length === 1 ? ids[0] : count(ids.length, "take")} to the bin.`, undo];
    },
    { control: remove, meanwhile: "Deleting" },
  );

onSubmit(analysis, (control) => {
  const { by, detector, normalize, synergies } = analysis.elements;
  const choice = { by: by.value.split(" ").filter(Boolean), detector: detector.value, normalize: normalize.value || null, synergies: synergies.checked };
  attempt(batchOutput, (progress) => report({ takes: [...picked], ...choice }, progress), { control, meanwhile: "Analysing" });
});

exporting.onchange = () => findAll("[data-bids]", exporting).forEach((label) => (label.hidden = exporting.elements.format.value !== "bids"));
onSubmit(exporting, (control) => {
  const { format, task, mains } = exporting.elements;
  const choice = { takes: [...picked], format: format.value, task: task.value, mains: Number(mains.value) || null };
  attempt(batchOutput, (progress) => exportTakes(choice, progress), { control, meanwhile: "Exporting" });
});
