// The stop button, and what the motor driver is doing.

import { send } from "./api.js";
import { attempt, bar, changes, confirmFirst, fill, find, findAll, make, say } from "./dom.js";
import { chosenPart, percent } from "./format.js";
import { tell } from "./link.js";
import { on, state } from "./state.js";

const PATIENCE = 3000;
const STATES = {
  armed: ["Armed", "good"],
  waiting: ["Waiting", "warn"],
  latched: ["Stopped", "bad"],
  silent: ["No answer", "bad"],
};

const [result, unconfirmed, card] = [find("#stop-result"), find("#unconfirmed"), find("#motor")];
const [bars, jointPill, armings] = [find(".bars", card), find("#joint-pill"), findAll("[data-arm]")];
const jointsChanged = changes();
let latest = { tag: "", isOwed: false, confirm() {} };
let wasLatched = false;
let wasOutOfReach = false; // Since the last stop: no driver was heard, or it had latched.

const isFree = (drive) => ["armed", "waiting"].includes(drive?.state);

/** It goes both ways, and either answer is the driver's own. */
async function stop() {
  const asked = (latest = { tag: `stop ${performance.now()}`, isOwed: true });
  const bySocket = new Promise((resolve) => (asked.confirm = resolve));
  tell(asked.tag);
  const byRequest = send("POST", "stop");
  byRequest.catch((error) => (asked.isOwed &&= error.code === "no_answer"));
  const report = (...message) => asked === latest && showResult(...message);
  wasOutOfReach = !isFree(state.drive);
  report("busy", "Stopping.", "Waiting for the motor controller to confirm.");
  const timer = setTimeout(report, PATIENCE, "bad", "No driver confirmed the stop.", "If a motor moves, cut its power.");
  byRequest.catch((error) => {
    if (error.code !== "unconfirmed") return;
    clearTimeout(timer);
    if (error.message.includes("trigger")) report("bad", "The stop is not confirmed.", error.message);
    else report("bad", "The motor controller has not confirmed the stop.", "If a motor moves or grips, cut its power.");
  });
  const { stopped } = await Promise.any([bySocket, byRequest]);
  asked.isOwed = false;
  clearTimeout(timer);
  const trigger = stopped.includes("trigger") ? " The trigger is stopped until someone types “emgrt arm”." : "";
  if (!stopped.includes("driver")) report("good", "Stopped.", `No motor driver is running.${trigger}`);
  else report("good", "Motors stopped.", `The driver confirmed it with the motor controller at ${new Date().toLocaleTimeString()}.${trigger}`);
}

function showResult(tone, title, text) {
  result.hidden = false;
  result.dataset.tone = tone;
  say(find("strong", result), title);
  say(find("span", result), text);
}

find("#stop").onclick = stop;

// An open drop-down takes the key's press for itself, and lets only its release through.
let wasPressSeen = false;
function onEscape(event) {
  if (event.key !== "Escape") return;
  const isPress = event.type === "keydown";
  if (isPress ? !event.repeat : !wasPressSeen) stop();
  wasPressSeen = isPress;
}
for (const type of ["keydown", "keyup"]) document.addEventListener(type, onEscape, true);
addEventListener("blur", () => (wasPressSeen = false));
find("button", result).onclick = () => (result.hidden = true);
on("stopped", (answer) => answer.tag === latest.tag && latest.confirm(answer));

// A stop that never reached the console goes out again. One that did may have been undone meanwhile.
on("connected", () => {
  wasLatched = true;
  if (latest.isOwed && !result.hidden) stop();
});

on("drive trouble", () => {
  const code = state.trouble?.code;
  const isUnknown = ["connection", "connecting", "locked"].includes(code) || (code === "refused" && !state.drive);
  const drive = isUnknown ? null : state.drive;
  const absent = isUnknown ? ["Unknown", "warn"] : ["None", "plain"];
  say(find(".pill", card), ...(drive ? verdict(drive) : absent));
  // On every page and in every tab, whoever asked for the stop. It stays until the driver says otherwise.
  if (drive?.wasMoving) unconfirmed.hidden = false;
  else if (drive && drive.state !== "silent") unconfirmed.hidden = drive.confirmed !== false;
  if (drive?.state === "latched" && drive.confirmed && result.dataset.tone === "bad") result.hidden = true;
  if (!unconfirmed.hidden && result.dataset.tone === "good") result.hidden = true;
  say(find("[data-cause]", card), cause(drive, isUnknown));
  for (const arming of armings) arming.hidden = drive?.state !== "latched";
  jointPill.hidden = !drive?.grip;
  say(jointPill, drive?.grip ? chosenPart(drive) : "");
  showOutputs(drive?.joints ?? [], drive?.muscles ?? [], drive?.outputs ?? []);
  // Once it is armed again, from here or elsewhere, "Motors stopped" is no longer true.
  if (isFree(drive) && wasLatched && result.dataset.tone === "good") result.hidden = true;
  if (isFree(drive) || drive?.state === "latched") wasLatched = !isFree(drive);
  // Nor is a missing driver the reason to worry, once one answers.
  if (isFree(drive) && wasOutOfReach && !latest.isOwed && !result.hidden && result.dataset.tone === "bad") {
    showResult("warn", "The motors can move.", "A driver answers now, and it is not stopped. Stop again if they must not.");
  }
  if (!isFree(drive) && result.dataset.tone === "warn") result.hidden = true;
  wasOutOfReach ||= !isFree(drive);
});

export function verdict({ state, confirmed }) {
  if (state === "latched" && confirmed !== true) return confirmed === false ? ["Not confirmed", "bad"] : ["Stopping", "busy"];
  return STATES[state] ?? [state, "warn"];
}

function cause(drive, isUnknown) {
  if (!drive) return isUnknown ? "This page is not connected." : "No motor driver is running.";
  if (drive.state === "silent") return "The driver has fallen silent. If a motor moves, cut its power.";
  return [drive.cause ?? "The motors follow the muscles.", drive.grip && `${chosenPart(drive)}.`].filter(Boolean).join(" ");
}

function showOutputs(joints, muscles, outputs) {
  const label = (name, index) => make("span", name, muscles[index]?.length > 0 && make("small.hint", ` follows ${muscles[index].join(", ")}`));
  if (jointsChanged(joints, muscles)) bars.replaceChildren(...joints.flatMap((name, index) => [label(name, index), bar(), make("span.number")]));
  outputs.forEach((value, index) => {
    fill(bars.children[3 * index + 1], Math.abs(value));
    say(bars.children[3 * index + 2], percent(value));
  });
}

for (const arming of armings) {
  const arm = () => attempt(find("output", arming.closest(".card")), async () => void (await send("POST", "arm")));
  confirmFirst(find("button", arming), "Is everyone clear of the motors?", "Yes, arm", arm);
}
