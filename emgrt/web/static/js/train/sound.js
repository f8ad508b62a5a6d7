// Soft sounds, if they are wanted: a chime for each outcome, and a hum while the effort is in its band.

import { find } from "../dom.js";

const wanted = find("#stage [name=sound]");
const SCALE = [523, 587, 659, 784, 880, 1047];
let audio = null;
let humming = null;

function tone(pitch) {
  const [oscillator, volume] = [new OscillatorNode(audio, { frequency: pitch }), new GainNode(audio, { gain: 0 })];
  oscillator.connect(volume).connect(audio.destination);
  oscillator.start();
  return [oscillator, volume.gain];
}

// A browser lets sound begin only on a click.
wanted.onchange = () => {
  audio ??= new AudioContext();
  humming ??= { gain: tone(262)[1], isOn: false };
};

export function chime(isGood, step = 3) {
  if (!wanted.checked || !audio) return;
  const [oscillator, gain] = tone(isGood ? SCALE[step] : 196);
  gain.setTargetAtTime(0.2, audio.currentTime, 0.005);
  gain.setTargetAtTime(0, audio.currentTime + 0.05, 0.12);
  oscillator.stop(audio.currentTime + 0.8);
}

export function hum(isInside) {
  const isOn = Boolean(isInside) && wanted.checked;
  if (!humming || humming.isOn === isOn) return;
  humming.isOn = isOn;
  humming.gain.setTargetAtTime(isOn ? 0.06 : 0, audio.currentTime, 0.08);
}

document.addEventListener("visibilitychange", () => hum(false));
