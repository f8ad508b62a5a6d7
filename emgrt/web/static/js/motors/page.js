// Choosing the motor controller, and setting its joints up.

import "./cable.js";
import { get, send } from "../api.js";
import { attempt, changes, find, onSubmit, say } from "../dom.js";
import { verdict } from "../motor.js";
import { on, state } from "../state.js";
import { isJogging, jogUntilStopped, stopJogging } from "./jog.js";
import { jointRow } from "./joint.js";

const [form, card] = [find("#controller"), find("#joints")];
const { motor, accept, rescan } = form.elements;
const [jog, jointOutput] = [find("[name=jog]", card), find("output", card)];
const driverChanged = changes();
let rows = [];
let inUse = null;

async function load() {
  const { offers, settings, joints, may_choose: mayChoose, motor: current } = await get("motors");
  inUse = current;
  motor.replaceChildren(...offers.map(({ id, title }) => new Option(title, id)));
  motor.disabled = find("[data-choosing]", form).hidden = !mayChoose;
  find("[data-fixed]", form).hidden = mayChoose;
  motor.onchange();
  rows = joints.map((name) => jointRow(name, settings[name]));
  find("ul", card).replaceChildren(...rows.map(({ element }) => element));
  find("[data-saving]", card).hidden = !find("li input", card);
  show();
  return offers;
}

const runningDriver = () => (state.drive?.joints && state.trouble?.code !== "connection" ? state.drive : null);

function show() {
  const drive = runningDriver();
  const hasMotor = drive && inUse !== "none";
  // A button that is hidden or disabled under a finger may never hear it let go.
  if (isJogging() && (!hasMotor || drive.state === "latched")) stopJogging();
  say(find(".pill", form), ...(isJogging() ? ["Jogging", "busy"] : hasMotor ? verdict(drive) : ["None", "plain"]));
  const absent = drive ? "Choose the controller that the motors are on." : "No motor driver is running. Start one with: emgrt drive --motor none";
  say(find("[data-cause]", form), hasMotor ? (drive.cause ?? "The motors follow the muscles.") : absent);
  find("fieldset", form).hidden = !drive;
  card.hidden = !hasMotor;
  if (!drive) return;
  jog.disabled = drive.state === "latched";
  jog.ariaPressed = isJogging();
  say(jog, isJogging() ? "Stop jogging" : "Start jogging");
  rows.forEach((row, index) => row.show(drive, index, isJogging()));
}

on("drive page trouble jogging", () => {
  const isShown = state.page === "motors";
  const drive = runningDriver();
  if (driverChanged(isShown, drive?.session) && isShown && drive) attempt(find("output", form), async () => void (await load()));
  if (isShown) show();
});

/** A controller that fails stays in use, unsaved, so the page must show it either way. */
async function change(body) {
  stopJogging();
  try {
    await send("POST", "motors", body);
  } catch (error) {
    if (error.code === "failed") await load();
    throw error.code === "needs_consent" ? new Error("This hand does not stop by itself. To use it, tick the box above.") : error;
  }
  await load();
  return "Saved. The motors stay stopped until you let them move.";
}

motor.onchange = () => {
  find("[data-consent]", form).hidden = !motor.value.startsWith("ability:") || motor.value === inUse;
  accept.checked = false;
};

rescan.onclick = () =>
  attempt(find("output", form), async () => {
    const others = (await load()).filter(({ id }) => ![inUse, "none"].includes(id));
    if (!others.length) throw new Error("No other controller was found. Plug it into this machine's USB, and look again.");
    return "Choose yours from the list. An adapter is listed once for each thing that may be behind it.";
  });

onSubmit(form, (control) =>
  attempt(find("output", form), () => change({ motor: motor.value, accept_timeout: accept.checked }), { control, meanwhile: "Checking the controller" }),
);

onSubmit(find("form", card), (control) =>
  attempt(
    jointOutput,
    async () => {
      const joints = rows.map((row) => [row.name, row.changes()]).filter(([, each]) => Object.keys(each).length);
      return joints.length ? change({ joints: Object.fromEntries(joints) }) : "Nothing has been changed.";
    },
    { control, meanwhile: "Checking the controller" },
  ),
);

jog.onclick = () => (isJogging() ? stopJogging() : (say(jointOutput, ""), jogUntilStopped().catch((error) => say(jointOutput, error.message, "bad"))));
