// Keeps the motors from the muscles while jogging is on, and moves a joint for as long as its button is held.

import { send } from "../api.js";
import { emit, on } from "../state.js";

const PAUSE = 40;

let run = null; // The present spell of jogging.
let held = null;

export const isJogging = () => run !== null;

export function stopJogging() {
  release();
  run = null;
  emit("jogging");
}

/** Each request quotes the last reply, so one that the network held up moves nothing. It ends by throwing, or when stopped. */
export async function jogUntilStopped() {
  const own = (run = {});
  emit("jogging");
  try {
    let mono = 0;
    while (run === own) {
      const asked = held;
      ({ mono } = await send("POST", "motors/jog", { joint: asked?.joint, speed: asked?.speed, mono }));
      if (held === asked) await new Promise((resolve) => setTimeout(resolve, PAUSE));
    }
    if (!run) await send("POST", "motors/jog", { mono });
  } finally {
    if (run === own) stopJogging();
  }
}

function release() {
  held?.button.classList.remove("held");
  held = null;
}

export function holdToMove(button, joint, speed) {
  const press = () => {
    release();
    if (button.disabled) return;
    held = { button, joint, speed };
    button.classList.add("held");
  };
  button.dataset.speed = speed;
  button.onpointerdown = (event) => {
    if (event.button !== 0) return;
    button.releasePointerCapture(event.pointerId); // So that a finger which slides off lets go.
    press();
  };
  button.onkeydown = (event) => [" ", "Enter"].includes(event.key) && !event.repeat && press();
  button.onpointerleave = button.onblur = () => held?.button === button && release();
  button.oncontextmenu = (event) => event.preventDefault();
  return button;
}

for (const type of ["pointerup", "pointercancel", "keyup"]) document.addEventListener(type, release, true);
addEventListener("blur", release);
document.addEventListener("visibilitychange", stopJogging);
on("page", stopJogging);
