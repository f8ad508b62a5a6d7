// The person's model: the live label, each class's quality, and the way back.

import { send } from "../api.js";
import { attempt, bar, changes, fill, find, make, say, table } from "../dom.js";
import { percent } from "../format.js";
import { isPrompted } from "../prompts.js";
import { on, set, state } from "../state.js";
import { update } from "./lesson.js";
import { picture } from "./pictures.js";
import "./steering.js";

const REDONE_ROUNDS = 3;

const card = find("#model");
const [output, label, why] = ["output", ".label", "[data-why]"].map((each) => find(each, card));
const button = (name) => find(`button[name=${name}]`, card);
const [modelChanged, labelChanged] = [changes(), changes()];
let [speeds, asked, hasFailed] = [new Map(), 0, false];

on("status page session", async () => {
  const { status, page, session } = state;
  if (page !== "movements" || !status) return;
  if (!modelChanged(status.session, status.person, status.models, status.names, status.rate, session.mayChange)) return;
  const own = ++asked;
  if (state.model?.person !== status.person) set("model", null);
  try {
    const model = await send("POST", "movements/show");
    if (own !== asked) return;
    if (hasFailed) say(output, "");
    hasFailed = false;
    set("model", model);
  } catch (error) {
    if (own !== asked) return;
    hasFailed = true;
    set("model", null); // What is shown may be a model that has been replaced.
    say(output, error.message, "bad");
    if (error.code !== "token") modelChanged(); // The next status asks again.
  }
});

function qualityPill({ name, quality }, { good, confused }) {
  if (quality === null) return make("span.pill", { "data-tone": "plain", title: "It takes two rounds to tell" }, "No score");
  const tone = quality >= good && !confused.some(({ redo }) => redo === name) ? "good" : "warn";
  return make("span.pill", { "data-tone": tone }, `${percent(quality)} right`);
}

function row(each, model) {
  const redo = make("button.small", { "aria-label": `Redo ${each.name}`, onclick: () => update([each.name], REDONE_ROUNDS) }, "Redo");
  return [each.name, speeds.get(each.name), qualityPill(each, model), model.method === "windows" ? redo : ""];
}

on("model", (model) => {
  const classes = model?.classes ?? [];
  speeds = new Map(classes.map(({ name }) => [name, bar()]));
  const rows = classes.map((each) => row(each, model));
  find("[data-classes]", card).replaceChildren(rows.length ? table(["Movement", "Speed now", "Quality", ""], rows, 4) : "");
  find("[data-confused]", card).replaceChildren(...(model?.confused ?? []).map(({ text }) => make("li", text)));
  button("round").hidden = model?.method !== "windows";
  button("undo").disabled = !model?.canUndo;
  button("redo").hidden = !model?.canRedo;
});

/** Returns the label, and the words under it. */
function now() {
  const { model, gesture, trouble } = state;
  if (trouble || !model) return [null, trouble?.title ?? (hasFailed ? "" : "Reading the model…")];
  if (isPrompted()) return [null, "Paused during the prompts."];
  if (model.fault && !gesture?.confidence) return [null, model.fault];
  if (!gesture) return [null, model.classes.length ? "No classifier is running." : "No movement has been trained yet."];
  if (gesture.label === "unknown") return [null, gesture.confidence ? "Not sure." : "Waiting for a steady signal."];
  return [gesture.label, `${percent(gesture.confidence)} sure`];
}

on("gesture model trouble prompted page", () => {
  if (state.page !== "movements") return;
  const [name, words] = now();
  say(label, name ?? "–");
  say(why, words);
  if (labelChanged(name)) find(".now figure", card).replaceChildren(picture(name));
  const movements = new Map(Object.entries((!state.trouble && state.gesture?.movements) || {}));
  for (const [movement, element] of speeds) fill(element, movements.get(movement));
  button("classify").hidden = Boolean(state.gesture || state.trouble || state.model?.fault) || !state.model?.classes.length;
});

const ask = (path, control) => attempt(output, async () => (await send("POST", `movements/${path}`)).message, { control });

button("round").onclick = () => update(state.model.classes.map(({ name }) => name), 1);
button("undo").onclick = ({ target }) => ask("undo", target);
button("redo").onclick = ({ target }) => ask("redo", target);
button("classify").onclick = ({ target }) => ask("classifier", target);
