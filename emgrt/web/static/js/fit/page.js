// Fits two-site control to a person. The server works out what the hand would do, with the driver's own logic.

import { send } from "../api.js";
import { attempt, bar, changes, fill, find, findAll, make, markCurrent, say } from "../dom.js";
import { percent } from "../format.js";
import { on, state } from "../state.js";
import "./control.js";
import { change, wearer } from "./changes.js";
import { muscleView } from "./muscle.js";
import { drawPlane } from "./plane.js";
import "./proposal.js";

const [efforts, outcome] = [find("#efforts"), find("#outcome")];
const [output, bars] = [find("output", efforts), find(".bars", outcome)];
const [musclesChanged, jointsChanged, personChanged] = [changes(), changes(), changes()];
let views = [];
let frame = 0;

on("preview pulse page trouble drive", () => {
  if (state.page === "fit") frame ||= requestAnimationFrame(draw);
});
on("status", (status) => personChanged(status?.person) && say(output, ""));

function draw() {
  frame = 0;
  const preview = state.preview ?? {};
  const { fitting } = preview;
  const live = state.trouble ? null : preview.efforts;
  say(find("[data-advice]", efforts), advice(preview));
  find("a", efforts).hidden = !state.status || Boolean(state.status.calibration);
  for (const button of findAll("button", efforts)) button.disabled = !state.status;
  if (musclesChanged(fitting?.channels, Object.keys(fitting ?? {}), wearer())) {
    views = (fitting?.channels ?? []).slice(0, 2).map((name, place) => muscleView(name, role(fitting, place), fitting, output));
    find("[data-muscles]", efforts).replaceChildren(...views.map(({ element }) => element));
  }
  views.forEach((view, place) => view.show(fitting, live?.[place], preview.active[place]));
  showJoints(preview);
  drawPlane(find("canvas", outcome), fitting, live);
}

const role = ({ channels, scheme }, place) => (channels.length === 2 && ["proportional", "two_site"].includes(scheme) ? ["closes", "opens"][place] : "");

function advice({ problem, fitting, efforts }) {
  if (!fitting) return problem ?? "Waiting for the signal.";
  if (!efforts) return "Calibrate first, since thresholds are shares of the wearer's strongest effort.";
  if (!fitting.off) return "This scheme has no thresholds to drag. For those, choose Proportional below, or start the guided minute.";
  return "Drag a threshold while the wearer moves. It applies at once, and is saved when you let go.";
}

/** An armed driver is shown as it is. Otherwise the picture is the preview's. */
function showJoints(preview) {
  const isReal = state.drive?.state === "armed" && !state.trouble;
  const { joints = [], outputs, selected, max_outputs: caps } = isReal ? state.drive : preview;
  say(find(".pill", outcome), ...(isReal ? ["The motors follow", "good"] : ["Preview: no motor moves", "plain"]));
  if (jointsChanged(joints)) bars.replaceChildren(...joints.flatMap((name) => [make("span", name), bar(), make("span.number")]));
  joints.forEach((name, place) => {
    const [label, meter, number] = [...bars.children].slice(3 * place);
    const share = outputs[place] / (caps?.[place] ?? 1);
    markCurrent(label, selected.includes(name));
    fill(meter, Math.abs(share));
    say(number, percent(share));
  });
}

for (const action of ["undo", "redo"]) {
  const control = find(`[name=${action}]`, efforts);
  control.onclick = () => attempt(output, async () => (await send("POST", `people/${action}`, { name: wearer(), part: "fitting" })).message, { control });
}

find("[name=reset]", efforts).onclick = () =>
  change(Object.fromEntries(Object.keys(state.status?.fitting ?? {}).map((key) => [key, null])), output, wearer(), "The rig's settings are in use. Undo brings the fitting back.");
