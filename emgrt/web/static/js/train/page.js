// Starts tests and exercises. The server runs and scores them, so this page only shows.

import { send } from "../api.js";
import { attempt, changes, find, onSubmit, options, say } from "../dom.js";
import { failure } from "../prompts.js";
import { on, state } from "../state.js";
import { ACTIVITIES, MEASURES, measured } from "./activities.js";
import { showProgress } from "./progress.js";
import { KIND } from "./stage.js";
import "./steering.js";

const form = find("#activity");
const { test, trials, only, effort, within, record } = form.elements;
const [output, stop] = [find("output", form), find("#stage [name=stop]")];
const [musclesChanged, outcomeChanged] = [changes(), changes()];

function showFields() {
  const { about, fields } = ACTIVITIES[test.value];
  say(find("[data-about]", form), about);
  for (const field of [only, effort, within]) field.disabled = field.closest("label").hidden = !fields.includes(field.name);
}

test.onchange = () => (showFields(), showProgress(test.value));
showFields();

on("status", (status) => {
  const muscles = Object.keys(status?.calibration?.muscles ?? {});
  if (musclesChanged(muscles)) only.replaceChildren(new Option("In turn", ""), ...options(muscles));
});

on("guide status page session", () => {
  const guide = state.guide.kind === KIND ? state.guide : { phase: "idle" };
  find("fieldset", form).disabled = !state.status || state.guide.phase === "running";
  stop.hidden = guide.phase !== "running";
  if (!outcomeChanged(guide.phase, guide.run, state.status?.person, state.page === "train", state.session.mayChange) || state.page !== "train") return;
  if (guide.view?.test ?? guide.test) test.value = guide.view?.test ?? guide.test;
  if (guide.phase === "running") find("#stage").scrollIntoView({ block: "nearest" });
  say(output, ...(guide.phase === "done" ? summary(guide) : failure(guide)));
  showFields();
  showProgress(test.value);
});

function summary({ test, summary, ended, person, settings, take }) {
  const scores = ACTIVITIES[test].scores.map((key) => `${MEASURES[key][0]}: ${measured(summary, key)}.`);
  const isSaved = !ended?.includes("not be saved");
  const notes = [ended && `Ended after ${summary.trials}. ${ended}`, isSaved && `Saved for ${person ?? "the rig, since nobody is chosen"}.`, take && `The take is ${take}.`];
  return [[...scores, ...notes, settings.simulated && "The signal is simulated or replayed."].filter(Boolean).join(" "), ended && ended !== "Cancelled." ? "warn" : "good"];
}

onSubmit(form, () => {
  const given = (field, scale = 1) => (field.disabled || !field.value ? null : field.valueAsNumber / scale);
  const choices = { test: test.value, trials: given(trials), effort: given(effort, 100), within: given(within, 100), only: only.disabled || !only.value ? [] : [only.value] };
  send("POST", "practice", { choices, record: record.checked }).catch((error) => say(output, error.message, "bad"));
});
stop.onclick = () => attempt(output, async () => void (await send("DELETE", "calibration")));
