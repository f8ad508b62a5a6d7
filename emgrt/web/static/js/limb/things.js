// Things to grasp. The fingers stop at a thing's surface, and any further closing is force on it.

const DIGITS = ["index", "middle", "ring", "little", "thumb"];
const GONE = 1500; // Milliseconds until a new one comes.
const FIRM = 0.03;

// `touch` is the closure at which the fingers meet it, and `breaks` the further closure that it cannot bear.
const THINGS = {
  ball: { size: [3.3, 3.3, 3.3], colour: 0xe0662c, touch: 0.42, gives: 0.35, breaks: Infinity },
  can: { size: [3.1, 3.1, 6.5], colour: 0x3d8fc4, touch: 0.45, gives: 0, breaks: Infinity },
  egg: { size: [2.4, 2.4, 3.2], colour: 0xe8c9a0, touch: 0.54, gives: 0, breaks: 0.2 },
};

export function grasp(name) {
  const thing = THINGS[name];
  let [phase, since] = ["waiting", 0];

  /** Returns the pose as the thing allows it, and what has become of the thing. */
  return function step(pose, now) {
    const force = Math.min(pose.thumb, Math.max(pose.index, pose.middle)) - thing.touch;
    const isGone = phase === "dropped" || phase === "broken";
    const next = {
      waiting: force < 0 && "free", // It cannot appear inside a fist.
      free: force > FIRM && "held",
      held: force > thing.breaks ? "broken" : force < 0 && "dropped",
    }[phase] ?? (now > since + GONE && "waiting");
    if (next) [phase, since] = [next, now];
    const stop = thing.touch + thing.gives * Math.max(0, force);
    const stopped = isGone || phase === "waiting" ? {} : Object.fromEntries(DIGITS.map((part) => [part, Math.min(pose[part], stop)]));
    const share = phase === "held" ? force / Math.min(thing.breaks, 1 - thing.touch) : 0;
    return { pose: { ...pose, ...stopped }, thing, phase, force: share, squash: phase === "held" ? stop - thing.touch : 0, age: (now - since) / 1000 };
  };
}
