// A pose gives each part a share of its travel. Joints find their parts, and movements their poses, by their names.

const FINGERS = ["index", "middle", "ring", "little"];
const HAND = [...FINGERS, "thumb"];

const NEUTRAL = { ...Object.fromEntries(HAND.map((part) => [part, 0])), across: null, turn: 0.42, bend: 0.45, elbow: 0.1 };

// The first that matches counts. A joint with any other name is the whole hand.
const PARTS = [
  [/elbow/, ["elbow"]],
  [/thumb.*(rot|turn|oppos)/, ["across"]],
  [/thumb/, ["thumb"]],
  [/index|first/, ["index"]],
  [/middle/, ["middle"]],
  [/(^|[^a-z])ring/, ["ring"]],
  [/little|pinky/, ["little"]],
  [/others|last/, FINGERS.slice(1)],
  [/finger/, FINGERS],
  [/bend|flex/, ["bend"]],
  [/wrist|turn|(^|[^a-z])rot/, ["turn"]],
];

export const partsOf = (joint) => PARTS.find(([name]) => name.test(joint.toLowerCase()))?.[1] ?? HAND;

/** `shares` is by joint. One that moves fewer parts wins over one that moves more. */
export function poseOf(shares) {
  const joints = Object.keys(shares).sort((one, other) => partsOf(other).length - partsOf(one).length);
  return { ...NEUTRAL, ...Object.fromEntries(joints.flatMap((joint) => partsOf(joint).map((part) => [part, shares[joint]]))) };
}

/** Each joint's position as a share of its cap: as measured, or else as commanded. A DC motor has none. */
export function postures({ joints = [], positions, outputs, max_outputs: caps, servos }) {
  const known = joints.map((joint, place) => [joint, positions[place] ?? (servos?.[place] === false ? null : outputs[place]), caps?.[place] ?? 1]);
  return Object.fromEntries(known.filter(([, at]) => at !== null).map(([joint, at, cap]) => [joint, Math.min(1, Math.max(0, at / cap))]));
}

const digits = (index, others, thumb, more = {}) => ({ index, middle: others, ring: others, little: others, thumb, ...more });
const RELAXED = { ...NEUTRAL, ...digits(0.22, 0.28, 0.25) };
const MOVEMENTS = [
  [/elbow.*ext|straight/, { elbow: 0 }],
  [/elbow|curl/, { elbow: 0.8 }],
  [/pinch|tip/, digits(0.52, 0.05, 0.62, { across: 1 })],
  [/chuck|tripod/, digits(0.52, 0.95, 0.62, { middle: 0.52, across: 1 })],
  [/point/, digits(0, 1, 0.9)],
  [/key|lateral/, digits(0.85, 0.95, 0.6, { across: 0.2 })],
  [/open|spread/, digits(-0.1, -0.1, -0.1)],
  [/close|grip|power|fist|grasp/, digits(1, 1, 1)],
  [/flex/, { bend: 1 }],
  [/exten/, { bend: 0 }],
  [/pronat/, { turn: 1 }],
  [/supinat/, { turn: 0 }],
];

/** A relaxed hand for null, and for a name that suggests nothing. */
export const movementPose = (name) => ({ ...RELAXED, ...MOVEMENTS.find(([words]) => words.test(name?.toLowerCase() ?? ""))?.[1] });

export function between(from, to, share) {
  const mixed = (part) => (from[part] ?? from.thumb) + share * ((to[part] ?? to.thumb) - (from[part] ?? from.thumb));
  return Object.fromEntries(Object.keys(NEUTRAL).map((part) => [part, mixed(part)]));
}
