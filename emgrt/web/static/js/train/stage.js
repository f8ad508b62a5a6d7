// The large picture: the limb with its targets and things, or the course of an exercise.

import { changes, find, make, markCurrent, say } from "../dom.js";
import { actedPose, drawLimb, side } from "../limb/limb.js";
import { partsOf, poseOf, postures } from "../limb/poses.js";
import { grasp } from "../limb/things.js";
import { currentPrompt, showsPrompts } from "../prompts.js";
import { on, state } from "../state.js";
import { drawCourse } from "./course.js";
import { drawFiring, isFollowing } from "./firing.js";
import { chime, hum } from "./sound.js";

export const KIND = "practice run";

const stage = find("#stage");
const [instruction, tally, limb, course, gauges] = [".instruction", ".tally", ".limb", ".course", ".gauges"].map((each) => find(each, stage));
const [sideChoice, thingChoice] = [find("[name=side]", stage), find("[name=thing]", stage)];
const PHASES = { waiting: "Open the hand", free: "Close gently on it", held: "You have it", dropped: "You let go", broken: "Too hard: it broke" };
const gaugesChanged = changes();
let [frame, holding, heard] = [0, null, { done: 0, hits: 0, phase: "" }];

showsPrompts(stage);
sideChoice.value = side.isLeft ? "left" : "right";
sideChoice.onchange = () => side.choose(sideChoice.value);
thingChoice.onchange = () => (holding = thingChoice.value ? grasp(thingChoice.value) : null);
on("page", (page) => (page === "train" ? (frame ||= requestAnimationFrame(draw)) : hum(false)));

function draw() {
  frame = state.page === "train" ? requestAnimationFrame(draw) : 0;
  if (!frame) return;
  const prompt = currentPrompt();
  const view = (state.guide.kind === KIND && state.guide.phase === "running" && state.guide.view) || null;
  // A tracking test that runs in a terminal is known only by its prompts.
  const [muscle, effort] = (!view && !prompt?.movement && Object.entries(prompt?.efforts ?? {})[0]) || [];
  const drawn = view?.is_effort ? view : muscle && state.status?.calibration ? { muscle, within: 0.05, began: 0, course: [[0, effort], [1e9, effort]] } : null;
  const showsFiring = isFollowing() && !drawn && !view && !prompt;
  course.hidden = !drawn && !showsFiring;
  limb.hidden = sideChoice.hidden = !course.hidden;
  thingChoice.hidden = Boolean(limb.hidden || view);
  const [firing, isInside] = showsFiring ? drawFiring(course) : ["", drawn && drawCourse(course, drawn)];
  hum(isInside);
  if (limb.hidden) showGauges([]);
  const said = limb.hidden ? firing : showLimb(prompt, view);
  say(instruction, state.trouble?.title ?? (view ? state.guide.instruction : (prompt?.text ?? said)));
  say(tally, view ? [view.score >= 0 && `★ ${view.score}  ×${view.times}`, `${view.trial} / ${view.of}`].filter(Boolean).join("     ") : "");
  listen(view);
}

/** Returns what there is to say of it. */
function showLimb(prompt, view) {
  const drive = state.trouble?.code === "connection" || !state.drive?.joints ? null : state.drive;
  const [shares, targets] = [postures(drive ?? {}), prompt?.targets ?? {}];
  const aims = Object.keys(targets).filter((joint) => joint in shares);
  const isActing = view ? view.test === "motion" : Boolean(prompt?.movement);
  const grasped = holding && !view && !prompt ? holding(poseOf(shares), performance.now()) : null;
  const isOnTarget = aims.length > 0 && aims.every((joint) => Math.abs(shares[joint] - targets[joint]) <= prompt.within);
  const pose = isActing ? actedPose(performance.now()) : (grasped?.pose ?? poseOf(shares));
  const showsElbow = Object.keys(shares).some((joint) => partsOf(joint)[0] === "elbow") || /elbow/i.test(prompt?.movement ?? "");
  if (drawLimb(limb, { pose, target: aims.length ? poseOf({ ...shares, ...targets }) : null, isOnTarget, grasped, showsElbow })) limb.dataset.sample = drive?.sample ?? "";

  const rows = Object.keys(shares).map((joint) => {
    const zone = joint in targets && [targets[joint] - prompt.within, targets[joint] + prompt.within];
    return { name: joint, at: shares[joint], zone, isSelected: drive.joints.length > 1 && drive.selected?.includes(joint) };
  });
  if (view && "stayed" in view) rows.push({ name: "kept up", at: view.stayed, zone: [0, view.stayed] });
  else if (view) rows.push({ name: "kept up", at: 0 });
  if (grasped) rows.push({ name: "force", at: grasped.force, zone: [0.1, Number.isFinite(grasped.thing.breaks) ? 0.8 : 1] });
  showGauges(rows);
  if (grasped && grasped.phase !== heard.phase && ["held", "broken"].includes(grasped.phase)) chime(grasped.phase === "held");
  heard.phase = grasped?.phase;
  if (!drive) return "No motor driver runs, so the limb is still";
  if (drive.state !== "armed") return drive.state === "latched" ? "The motors are stopped" : "Relax, until the limb is ready";
  return grasped ? PHASES[grasped.phase] : rows.length ? "Move freely, or start an activity" : "A DC motor's position is unknown";
}

function showGauges(rows) {
  if (gaugesChanged(rows.map(({ name }) => name))) gauges.replaceChildren(...rows.flatMap(({ name }) => [make("span", name), make("div.gauge", make("b"), make("i"))]));
  const place = (share) => `${(100 * Math.min(1, Math.max(0, share))).toFixed(1)}%`;
  rows.forEach(({ at, zone, isSelected }, row) => {
    const [label, [band, mark]] = [gauges.children[2 * row], gauges.children[2 * row + 1].children];
    markCurrent(label, isSelected);
    mark.style.left = place(at);
    band.hidden = !zone || zone[0] === zone[1];
    if (zone) Object.assign(band.style, { left: place(zone[0]), right: place(1 - zone[1]) });
  });
}

function listen(view) {
  const [done, hits] = [view?.done ?? [], view?.hits ?? []];
  if (done.length === heard.done + 1) chime(done.at(-1));
  else if (hits.length > heard.hits && hits.at(-1)) chime(view.things[hits.length - 1][2] !== "cloud", view.times);
  Object.assign(heard, { done: done.length, hits: hits.length });
}
