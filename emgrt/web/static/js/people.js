// Who wears the rig. The lists are fetched again whenever the daemon's person or their settings change.

import { address, send, upload } from "./api.js";
import { attempt, changes, confirmFirst, find, findAll, make, onSubmit, saveFile, say } from "./dom.js";
import { count, date } from "./format.js";
import { on, state } from "./state.js";

const page = find("#people");
const [form, output, details, card] = [find("form", page), find("output", page), find("details", page), find("#person")];
const [present, removed] = findAll("ul", page);
const cardOutput = make("output");
const [somethingChanged, listsChanged] = [changes(), changes()];
const SHOWN_CHANGES = 6;

const ask = (action, body = {}) => send("POST", `people/${action}`, body);

/** Do it, tell the server's message, and show what has come of it. */
function act(where, work, control) {
  return attempt(where, async () => {
    const message = await work();
    await refresh();
    return message;
  }, { control });
}

function action(text, where, work, label = text) {
  const button = make("button.small", { type: "button", "aria-label": label }, text);
  button.onclick = () => act(where, work, button);
  return button;
}

function asking(text, question, answer, work, label) {
  const button = make("button.small.danger", { type: "button", "aria-label": label }, text);
  confirmFirst(button, question, answer, () => act(output, work));
  return button;
}

const told = async (action, body) => (await ask(action, body)).message;

async function choose(name) {
  await ask("use", { name });
  return `${name ?? "Nobody"} is chosen. Stay relaxed for a moment, while rest is learnt.`;
}

async function download(name) {
  saveFile(`${name}.person.json`, JSON.stringify(await ask("export", { name })), "application/json");
  return `${name} is exported, without their takes. Keep the file as you would a patient's record.`;
}

function row(person) {
  const { name, chosen, age, fitted, models, results } = person;
  const facts = [age ? `calibrated ${age}` : "not calibrated", fitted && "fitted", models.length > 0 && count(models.length, "model"), results > 0 && count(results, "result")];
  const about = make("div", make("b", name), make("p.hint", facts.filter(Boolean).join(" · ")));
  if (person.removed) {
    const erase = asking("Erase…", "Erase them for good? Their takes stay.", "Yes, erase", () => told("erase", { name }), `Erase ${name}`);
    return make("li", about, action("Bring back", output, () => told("undo", { name, part: "removed" }), `Bring back ${name}`), erase);
  }
  const use = chosen ? make("span.pill", { "data-tone": "good" }, "Chosen") : action("Choose", output, () => choose(name), `Choose ${name}`);
  const question = "Remove their calibration, fitting, models and results? Their takes stay, and you can bring them back.";
  const remove = asking("Remove…", question, "Yes, remove", () => told("remove", { name }), `Remove ${name}`);
  return make("li", about, use, action("Export", output, () => download(name), `Export ${name}`), remove);
}

function nobody(isChosen) {
  const about = make("div", make("b", "Nobody"), make("p.hint", "The rig's own calibration and settings"));
  return make("li", about, isChosen ? make("span.pill", { "data-tone": "good" }, "Chosen") : action("Choose", output, () => choose(null), "Choose nobody"));
}

function renaming(name) {
  const field = make("input", { value: name, maxLength: 64, required: true });
  const own = make("form", make("label", "Name", make("span.joined", field, make("button", "Rename"))));
  const rename = async () => (await ask("rename", { name, new_name: field.value }), "Renamed. Earlier takes keep the old name.");
  onSubmit(own, (button) => act(cardOutput, rename, button));
  return own;
}

function describe({ name, has, history, undone }) {
  const made = history.filter(({ part }) => part !== "removed").reverse();
  const change = ({ part, time }, place) => {
    const isLatest = made.findIndex((each) => each.part === part) === place;
    return make("li", make("div", `The ${part} changed`, make("p.hint", date(time))), isLatest && action("Undo", cardOutput, () => told("undo", { name, part }), `Undo the change to the ${part}`));
  };
  const last = undone.findLast(({ part }) => part !== "removed");
  const isCalibrated = Boolean(state.status?.calibration);
  const calibrate = make(name ? "a.button.primary" : "a.button", { href: "#setup/calibration" }, isCalibrated ? "Check the calibration" : "Calibrate");
  card.replaceChildren(
    ...[
      make("h2", name ?? "Nobody"),
      make("p", name ? `They have ${has}.` : "Choose a person before you calibrate, so that the next wearer does not get these settings."),
      make("p.actions", calibrate, isCalibrated && make("a.button", { href: "#fit" }, "Fit the hand")),
      name && renaming(name),
      cardOutput,
      made.length > 0 && make("ul", { "aria-label": "Latest changes" }, made.slice(0, SHOWN_CHANGES).map(change)),
      last && make("p.actions", action(`Redo the change to the ${last.part}`, cardOutput, () => told("redo", { name, part: last.part }))),
    ].filter(Boolean),
  );
}

async function refresh() {
  const [{ people }, chosen] = await Promise.all([ask("list"), ask("show")]);
  if (!listsChanged(people, chosen, Boolean(state.status?.calibration))) return; // Or an open question would vanish.
  const gone = people.filter((person) => person.removed);
  present.replaceChildren(...people.filter((person) => !person.removed).map(row), nobody(!chosen.name));
  removed.replaceChildren(...gone.map(row));
  details.hidden = !gone.length;
  describe(chosen);
}

on("page status session", () => {
  const { status, session } = state;
  const facts = status && [status.person, status.calibration, status.fitting, status.models];
  if (!somethingChanged(state.page === "people", facts, session.mayChange) || state.page !== "people") return;
  if (status && session.mayChange) return void refresh().catch((error) => say(output, error.message, "bad"));
  listsChanged();
  for (const part of [present, removed, card]) part.replaceChildren();
  card.append(make("p", status ? "Unlock the console to see who uses this rig." : "The people are listed once emgrt runs."));
});

onSubmit(form, (button) =>
  act(output, async () => {
    const { name } = await ask("add", { name: form.elements.name.value });
    form.reset();
    return choose(name);
  }, button),
);

find("[type=file]", form).onchange = ({ target }) =>
  act(output, async () => {
    const [file, name] = [target.files[0], form.elements.name.value.trim()];
    target.value = "";
    const added = await upload("POST", address("people/import", name ? { name } : {}), file, (text) => say(output, text, "busy"));
    return `${added.name} is imported. To import under another name, type it first.`;
  });
