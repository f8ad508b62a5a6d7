// Works the simulated wearer's muscles by key or touch. The order is renewed, so it lapses if this page goes.

import { send } from "../api.js";
import { changes, find, make, say } from "../dom.js";
import { on, state } from "../state.js";

const card = find("#wearer");
const [steers, effort, pad, output] = ["[name=steers]", "[name=effort]", ".pad", "output"].map((each) => find(each, card));
const RENEWAL = 250;
const padChanged = changes();
let controls = [];
let sending = null;

function offered({ names, fitting: own }) {
  const fitting = state.drive?.fitting ?? own ?? {};
  if (fitting.scheme === "movements") {
    return Object.keys(fitting.movements ?? {}).slice(0, 9).map((movement, place) => ({ text: movement, key: String(place + 1), movement }));
  }
  const [closer, opener] = new Set([...(fitting.channels ?? []), ...names]);
  const pair = [{ text: "Open", key: "ArrowLeft", muscles: [opener] }, { text: "Both", key: "ArrowUp", muscles: [closer, opener] }];
  return [...(opener ? pair : []), { text: "Close", key: "ArrowRight", muscles: [closer] }];
}

on("status drive", () => {
  card.hidden = !state.status?.source.startsWith("wearer");
  if (card.hidden || !padChanged(offered(state.status))) return;
  controls = offered(state.status).map((control) => {
    const hint = { ArrowLeft: "←", ArrowUp: "↑", ArrowRight: "→" }[control.key] ?? control.key;
    const button = make("button", { type: "button", "aria-pressed": "false" }, control.text, make("kbd", { "aria-hidden": "true" }, hint));
    const own = { ...control, button, isDown: false };
    button.onpointerdown = (event) => (button.setPointerCapture(event.pointerId), press(own, true));
    button.onlostpointercapture = () => press(own, false);
    button.oncontextmenu = (event) => event.preventDefault();
    return own;
  });
  pad.replaceChildren(...controls.map(({ button }) => button));
});

function press(control, isDown) {
  if (control.isDown === isDown) return;
  control.isDown = isDown;
  control.button.setAttribute("aria-pressed", isDown);
  steers.checked ||= isDown;
  tell();
}

/** One request at a time, so that a release cannot overtake its press. */
function tell() {
  if (card.hidden || !steers.checked || state.page !== "train" || document.hidden) return;
  const down = controls.filter(({ isDown }) => isDown);
  const efforts = Object.fromEntries(down.flatMap(({ muscles = [] }) => muscles.map((name) => [name, effort.valueAsNumber])));
  const order = { efforts, movement: down.find(({ movement }) => movement)?.movement ?? null, effort: effort.valueAsNumber };
  const own = (sending = Promise.resolve(sending)
    .then(() => send("POST", "steer", order))
    .then(() => say(output, ""), (error) => ((steers.checked = false), say(output, error.message, "bad")))
    .finally(() => sending === own && (sending = null)));
}

setInterval(() => sending || tell(), RENEWAL);

for (const type of ["keydown", "keyup"]) {
  addEventListener(type, (event) => {
    const control = !card.hidden && state.page === "train" && controls.find(({ key }) => key === event.key);
    if (!control || (type === "keydown" && (event.target.matches("[type=number], [type=text], [type=password]") || event.altKey || event.ctrlKey || event.metaKey))) return;
    event.preventDefault();
    press(control, type === "keydown");
  });
}
for (const type of ["blur", "hashchange"]) addEventListener(type, () => controls.forEach((control) => press(control, false)));
