// A forearm and hand from the side, in the pose that a movement's name suggests.

// Angles are in degrees, and positive toward the palm: of the wrist, of each joint of the index and of the other fingers, and of the thumb.
const RELAXED = { wrist: 0, index: 20, others: 26, thumb: 38 };
const POSES = [
  [/pinch|tip/, { index: 42, others: 2, thumb: 27 }],
  [/chuck|tripod/, { index: 42, others: 40, thumb: 27 }],
  [/point/, { index: 0, others: 80, thumb: 32 }],
  [/key|lateral/, { index: 68, others: 78, thumb: 12 }],
  [/open|spread/, { index: -10, others: 4, thumb: 68 }],
  [/close|grip|power|fist|grasp/, { index: 76, others: 82, thumb: 36 }],
  [/flex/, { wrist: 50, arrow: "M104 18q22 6 26 28m-8-6 8 7 5-10" }],
  [/exten/, { wrist: -42, arrow: "M112 80q20-8 21-30m-7 8 7-9 7 9" }],
  [/pronat/, { arrow: "M26 34c2-18 20-18 20 16s-14 36-19 20m-4 9 4-10 9 5" }],
  [/supinat/, { arrow: "M26 66c2 18 20 18 20-16s-14-36-19-20m-4-9 4 10 9-5" }],
];

function shape(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

/** Returns the points of a chain of [length, bend] from `start`. */
function chain(start, angle, bones) {
  const points = [start];
  for (const [length, bend] of bones) {
    angle += (bend * Math.PI) / 180;
    points.push([points.at(-1)[0] + length * Math.cos(angle), points.at(-1)[1] + length * Math.sin(angle)]);
  }
  return points;
}

/** A name that it does not know, and null, get a relaxed hand. */
export function picture(movement) {
  const pose = { ...RELAXED, ...POSES.find(([name]) => name.test(movement?.toLowerCase() ?? ""))?.[1] };
  const [wrist, angle] = [[58, 50], (pose.wrist * Math.PI) / 180];
  const palm = chain(wrist, angle, [[28, 0]]);
  const finger = (bend) => chain(palm[1], angle, [19, 13, 10].map((length) => [length, bend]));
  const line = (points, width, kind = "") => shape("polyline", { points: points.join(" "), "stroke-width": width, class: kind });
  const svg = shape("svg", { viewBox: "0 0 144 114", "aria-hidden": "true" });
  svg.append(
    line(finger(pose.others), 8, "far"),
    line([[12, 50], wrist], 21),
    line(palm, 16),
    line(finger(pose.index), 8),
    line(chain(wrist, angle, [[22, pose.thumb + 22], [20, -34]]), 9),
    shape("path", { d: pose.arrow ?? "", class: "arrow" }),
  );
  return svg;
}
