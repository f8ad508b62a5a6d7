// A right arm, in centimetres. It runs along x from the elbow; y leaves the back of the hand, and the thumb is toward -z.

import * as THREE from "../../vendor/three.min.js";

const FOREARM = 24;
// Where each finger leaves the palm, how it spreads, its bones, and its radius.
const FINGERS = {
  index: [[9.1, -2.95], 0.1, [4, 2.4, 2], 0.92],
  middle: [[9.4, -0.95], 0.02, [4.4, 2.7, 2.1], 0.95],
  ring: [[9.1, 1.05], -0.07, [4.1, 2.5, 2], 0.9],
  little: [[8.5, 2.95], -0.18, [3.2, 1.9, 1.8], 0.82],
};
const CURL = [1.35, 1.55, 0.85]; // Radians at each joint of a closed finger.

const mix = (from, to, share) => from + share * (to - from);

function child(parent, x = 0, y = 0, z = 0) {
  const group = new THREE.Group();
  group.position.set(x, y, z);
  parent.add(group);
  return group;
}

/** `materials` has a `shell`, and a `soft` one for joints and tips. */
export function buildArm({ shell, soft }) {
  const solid = (parent, geometry, material, ...position) => {
    const mesh = new THREE.Mesh(geometry, material);
    child(parent, ...position).add(mesh);
    return mesh;
  };
  const alongX = (geometry) => geometry.rotateZ(-Math.PI / 2);
  const lathe = (...profile) => alongX(new THREE.LatheGeometry(profile.map(([x, radius]) => new THREE.Vector2(radius, x)), 24));
  const ball = (radius) => new THREE.SphereGeometry(radius, 18, 12);

  /** Returns its joints. */
  function digit(parent, bones, radius) {
    return bones.map((length, place) => {
      const size = radius * (1 - 0.07 * place);
      parent = child(parent, bones[place - 1] ?? 0);
      solid(parent, ball(1.12 * size), soft);
      solid(parent, alongX(new THREE.CapsuleGeometry(size, length - 0.5, 4, 12)), place === bones.length - 1 ? soft : shell, length / 2);
      return parent;
    });
  }

  const root = new THREE.Group();
  solid(root, lathe([0, 0], [0.2, 3.8], [8, 4.5], [22, 4.7], [24, 0]).rotateZ(1.85), shell);
  const elbow = child(root);
  solid(elbow, ball(4.1), soft);
  solid(elbow, lathe([1, 0], [1.2, 3.6], [4, 4.2], [8, 4.15], [15, 3.3], [21, 2.65], [FOREARM - 1.4, 2.6], [FOREARM - 1.3, 0]), shell);
  const turn = child(elbow, FOREARM);
  solid(turn, alongX(new THREE.CylinderGeometry(2.35, 2.5, 2.2, 24)), soft, -0.6).scale.y = 0.8;
  const hand = child(turn);
  solid(hand, ball(2), soft).scale.set(1, 0.85, 1.3);
  solid(hand, new THREE.RoundedBoxGeometry(8.6, 2.7, 8, 4, 1.25), shell, 5);
  solid(hand, new THREE.RoundedBoxGeometry(5.4, 1, 5.6, 3, 0.5), soft, 5.6, -1.05, 0.4);
  solid(hand, ball(2.1), shell, 3.1, -0.5, -2.6).scale.set(1.25, 0.85, 1);
  const fingers = Object.entries(FINGERS).map(([name, [[x, z], spread, bones, radius]]) => {
    const base = child(hand, x, 0, z);
    return { name, spread, base, joints: digit(base, bones, radius) };
  });
  const across = child(hand, 2.6, -0.5, -3);
  const thumb = digit(across, [4, 3.1, 2.4], 1.12);

  return {
    root,
    hand,
    /** See poses.js. */
    pose(pose) {
      elbow.rotation.z = mix(0, 1.75, pose.elbow);
      turn.rotation.x = mix(2.85, 0.15, pose.turn);
      hand.rotation.z = mix(0.8, -1, pose.bend);
      for (const { name, spread, base, joints } of fingers) {
        base.rotation.y = spread * (1 - pose[name]);
        joints.forEach((joint, place) => (joint.rotation.z = -0.07 - CURL[place] * pose[name]));
      }
      across.rotation.x = mix(-0.25, -1.3, Math.min(1, pose.across ?? 1.8 * pose.thumb));
      [thumb[0].rotation.y, thumb[1].rotation.y, thumb[2].rotation.y] = [mix(0.95, 0.7, pose.thumb), mix(-0.1, -0.6, pose.thumb), mix(0, -0.7, pose.thumb)];
    },
  };
}
