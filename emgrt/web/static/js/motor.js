// The stop button, and what the motor driver is doing.

import { send } from "./api.js";
import { attempt, bar, changes, confirmFirst, fill, find, make, say } from "./dom.js";
import { tell } from "./link.js";
import { on, state } from "./state.js";

const PATIENCE = 3000;
const STATES = {
  armed: ["Armed", "good"],
  waiting: ["Waiting", "warn"],
  latched: ["Stopped", "bad"],
  silent: ["No answer", "bad"],
};

const [result, card] = [find("#stop-result"), find("#motor")];
const [bars, arm, output] = [find(".bars", card), find("[name=arm]", card), find("output", card)];
const jointsChanged = changes();
let latest = { tag: "", isOwed: false, confirm() {} };
let wasLatched = false;

/** It goes both ways, and either answer is the driver's own. */
async function stop() {
  const asked = (latest = { tag: `stop ${performance.now()}`, isOwed: true });
  const bySocket = new Promise((resolve) => (asked.confirm = resolve));
  tell(asked.tag);
  const byRequest = send("POST", "stop");
  byRequest.catch((error) => (asked.isOwed &&= error.code === "no_answer"));
  const report = (tone, title, text) => {
    if (asked !== latest) return;
    result.hidden = false;
    result.dataset.tone = tone;
    say(find("strong", result), title);
    say(find("span", result), text);
  };
  report("busy", "Stopping.", "Waiting for the driver to confirm.");
  const timer = setTimeout(report, PATIENCE, "bad", "No driver confirmed the stop.", "If a motor moves, cut its power.");
  await Promise.any([bySocket, byRequest]);
  asked.isOwed = false;
  clearTimeout(timer);
  report("good", "Motors stopped.", `The driver confirmed it at ${new Date().toLocaleTimeString()}.`);
}

find("#stop").onclick = stop;
document.addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), true);
find("button", result).onclick = () => (result.hidden = true);
on("stopped", ({ tag }) => tag === latest.tag && latest.confirm());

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
  say(find(".pill", card), ...(drive ? (STATES[drive.state] ?? [drive.state, "warn"]) : absent));
  say(find("[data-cause]", card), cause(drive, isUnknown));
  find("p.actions", card).hidden = drive?.state !== "latched";
  showOutputs(drive?.joints ?? [], drive?.outputs ?? []);
  // Once it is armed again, from here or elsewhere, "Motors stopped" is no longer true.
  const isFree = ["armed", "waiting"].includes(drive?.state);
  if (isFree && wasLatched && result.dataset.tone === "good") result.hidden = true;
  if (isFree || drive?.state === "latched") wasLatched = !isFree;
});

function cause(drive, isUnknown) {
  if (!drive) return isUnknown ? "This page is not connected." : "No motor driver is running.";
  if (drive.state === "silent") return "The driver has fallen silent. If a motor moves, cut its power.";
  return [drive.cause ?? "The motors follow the muscles.", drive.grip && `Grip: ${drive.grip}.`].filter(Boolean).join(" ");
}

function showOutputs(joints, outputs) {
  if (jointsChanged(joints)) bars.replaceChildren(...joints.flatMap((name) => [make("span", name), bar(), make("span.number")]));
  outputs.forEach((value, index) => {
    fill(bars.children[3 * index + 1], Math.abs(value));
    say(bars.children[3 * index + 2], `${Math.round(100 * value)} %`);
  });
}

confirmFirst(arm, "Is everyone clear of the motors?", "Yes, arm", () => attempt(output, async () => void (await send("POST", "arm"))));
