// Draws the arm. There is one picture, which moves to whichever page shows it, and is drawn only when it changes.

import * as THREE from "../../vendor/three.min.js";
import { buildArm } from "./arm.js";

const SHARDS = 9;

/** Without a graphics processor, smooth edges would nearly double the delay. */
function isDrawnInSoftware() {
  const probe = document.createElement("canvas").getContext("webgl2");
  const name = probe?.getParameter(probe.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL ?? probe.RENDERER);
  probe?.getExtension("WEBGL_lose_context")?.loseContext();
  return /swiftshader|llvmpipe|basic render/i.test(name);
}

const renderer = new THREE.WebGLRenderer({ antialias: !isDrawnInSoftware(), alpha: true });
const [scene, camera] = [new THREE.Scene(), new THREE.PerspectiveCamera(30, 1, 10, 400)];
const material = (color, shininess) => new THREE.MeshPhongMaterial({ color, shininess, specular: 0x333333 });
const arm = buildArm({ shell: material(0xdfe5ec, 50), soft: material(0x3c4b5c, 12) });
const glass = new THREE.MeshBasicMaterial({ color: 0x1fa463, transparent: true, opacity: 0.3, polygonOffset: true, polygonOffsetFactor: 2, polygonOffsetUnits: 8 });
const ghost = buildArm({ shell: glass, soft: glass });
const shapes = { round: new THREE.SphereGeometry(1, 24, 16), can: new THREE.CylinderGeometry(1, 1, 2, 24).rotateX(Math.PI / 2) };
const held = new THREE.Mesh(shapes.round, material(0, 30));
const shards = Array.from({ length: SHARDS }, (_, place) => new THREE.Mesh(new THREE.SphereGeometry(1, 6, 4, 0, place ? 1.6 : 7, 0, place ? 1.4 : 4), place ? held.material : material(0xffb400, 60)));
const light = new THREE.DirectionalLight(0xffffff, 1.9);
light.position.set(20, 50, -40);
scene.add(arm.root, ghost.root, held, ...shards, light, new THREE.HemisphereLight(0xffffff, 0x66707c, 1.5));
let drawn = "";

export const canvas = renderer.domElement;
canvas.addEventListener("webglcontextrestored", () => (drawn = ""));

/** `target` is a second pose, drawn as glass. `grasped` comes from things.js. Returns whether it drew anything. */
export function draw(container, { pose, target, isOnTarget, grasped, isLeft, showsElbow }) {
  if (canvas.parentElement !== container) container.prepend(canvas);
  const [width, height] = [container.clientWidth, container.clientHeight];
  const isFalling = ["dropped", "broken"].includes(grasped?.phase);
  const facts = JSON.stringify([width, height, pose, target, isOnTarget, isLeft, showsElbow, grasped?.thing, grasped?.phase, isFalling && grasped.age]);
  if (!width || !height || facts === drawn) return false;
  drawn = facts;
  const ratio = Math.min(devicePixelRatio, 2);
  if (canvas.width !== Math.floor(width * ratio) || canvas.height !== Math.floor(height * ratio)) renderer.setDrawingBufferSize(width, height, ratio);
  canvas.style.transform = isLeft ? "scaleX(-1)" : "";
  arm.pose(pose);
  ghost.root.visible = Boolean(target);
  if (target) ghost.pose(target);
  glass.color.set(isOnTarget ? 0x1fa463 : 0x2f86d6);
  place(grasped);
  aim(width / height, showsElbow);
  renderer.render(scene, camera);
  return true;
}

/** From the side of the palm, a little ahead and above. */
function aim(aspect, showsElbow) {
  const [[x, y], span] = showsElbow ? [[17, 17], 60] : [[29, 6.5], 25];
  const distance = (span / 0.54) * Math.max(1, 1.45 / aspect);
  camera.aspect = aspect;
  camera.position.set(x + 0.3 * distance, y + 0.32 * distance, -0.9 * distance);
  camera.lookAt(x, y, 0);
  camera.updateProjectionMatrix();
}

function place(grasped) {
  const { thing, phase, squash, age } = grasped ?? {};
  held.visible = ["free", "held", "dropped"].includes(phase);
  for (const shard of shards) shard.visible = phase === "broken";
  if (!grasped) return;
  held.geometry = thing.size[2] > 5 ? shapes.can : shapes.round;
  held.material.color.set(thing.colour);
  held.scale.set(thing.size[0] * (1 - squash), thing.size[1] * (1 - squash), thing.size[2] * (1 + squash));
  arm.hand.localToWorld(held.position.set(8.3, -1.5 - held.scale.y, -0.6));
  arm.hand.getWorldQuaternion(held.quaternion);
  const fallen = phase === "dropped" || phase === "broken" ? 45 * age ** 2 : 0;
  held.position.y -= fallen;
  shards.forEach((shard, number) => {
    const spread = number && 1.5 + 9 * age;
    shard.position.set(Math.cos(2.4 * number) * spread, Math.sin(2.4 * number) * spread, -(number % 3) * age * 5).add(held.position);
    shard.rotation.set(number + 5 * age, 2 * number, 0);
    shard.scale.setScalar(1.5);
  });
}
