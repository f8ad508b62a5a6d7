// One muscle's live effort, with a handle for each of its thresholds.

import { clamp, make, say } from "../dom.js";
import { percent } from "../format.js";
import { change, tryOut, wearer } from "./changes.js";

const HANDLES = { off: "Starts", full: "Full", on: "Switch", strong: "Strong" };
const KEYS = { ArrowLeft: -0.01, ArrowDown: -0.01, ArrowRight: 0.01, ArrowUp: 0.01, PageDown: -0.1, PageUp: 0.1 };
const GAP = 0.02;
const ECHO = 700; // Milliseconds for which a change is shown ahead of the server's word.
const RENEWAL = 500; // The server takes back what is tried, unless it hears of it again within 2 s.

export function muscleView(name, role, first, output) {
  let [fitting, tried] = [first, 0];
  const [ahead, person] = [{}, wearer()];
  const value = (key) => (performance.now() < ahead[key]?.until ? ahead[key].value : fitting[key][name]);
  const hold = (key, wanted, until = performance.now() + ECHO) => (ahead[key] = { value: wanted, until });
  const settings = (key) => ({ [key]: { [name]: ahead[key].value } });
  const isHeld = (key) => ahead[key]?.until === Infinity;
  const save = (key) => isHeld(key) && (hold(key, ahead[key].value), change(settings(key), output, person));
  const offer = (key) => ((tried = performance.now()), tryOut(settings(key), output, person));

  /** `off` stays under the others. */
  function bounded(key, wanted) {
    const above = Object.keys(HANDLES).filter((other) => other !== "off" && other in fitting && (other !== "on" || !fitting.full));
    const [low, high] = key === "off" ? [0.01, Math.min(1, ...above.map(value)) - GAP] : [value("off") + GAP, 1];
    return Number(clamp(wanted, low, high).toFixed(2));
  }

  function handle(key) {
    const element = make("div.handle", { role: "slider", tabIndex: 0, "data-key": key, "aria-label": `${name}: ${HANDLES[key]}`, "aria-valuemin": 1, "aria-valuemax": 100 }, make("span"));
    let grabbed = null;
    element.onpointerdown = (event) => {
      element.setPointerCapture(event.pointerId);
      grabbed = { x: event.clientX, from: value(key) };
    };
    element.onpointermove = ({ clientX }) => {
      const wanted = grabbed && bounded(key, grabbed.from + (clientX - grabbed.x) / track.clientWidth);
      if (!grabbed || wanted === value(key)) return;
      hold(key, wanted, Infinity);
      place();
      offer(key);
    };
    element.onlostpointercapture = () => {
      save(key);
      grabbed = null;
    };
    element.onkeydown = (event) => {
      if (!(event.key in KEYS)) return;
      event.preventDefault();
      hold(key, bounded(key, value(key) + KEYS[event.key]), Infinity);
      place();
      offer(key);
    };
    element.onkeyup = element.onblur = () => void (grabbed || save(key));
    return [key, element];
  }

  function place() {
    for (const [key, element] of handles) {
      element.style.left = `${100 * value(key)}%`;
      element.setAttribute("aria-valuenow", Math.round(100 * value(key)));
      say(element.firstChild, `${HANDLES[key]} ${percent(value(key))}`);
    }
    if (!fitting.curve) return;
    curve.value = Math.log2(value("curve"));
    say(curveText, value("curve") === 1 ? "even" : `${value("curve")}, ${value("curve") > 1 ? "finer" : "brisker"}`);
  }

  const handles = Object.keys(HANDLES).filter((key) => key in first).map(handle);
  const [level, number, curveText] = [make("i"), make("span.figures"), make("b")];
  const track = make("div.track", level, handles.map(([, element]) => element));
  const curve = make("input", { type: "range", min: -1, max: 2, step: 0.1, "aria-label": `${name}: Curve` });
  curve.oninput = () => (hold("curve", Number((2 ** curve.value).toFixed(1)), Infinity), offer("curve"));
  curve.onchange = curve.onpointerup = curve.onblur = () => void save("curve");
  const heading = make("h3.between", make("span", name, role && make("span.hint", ` ${role}`)), number);

  return {
    element: make("div.muscle", heading, track, first.curve && make("label.inline", "Curve", curve, curveText)),
    show(newest, effort, isActive) {
      fitting = newest;
      if (performance.now() > tried + RENEWAL) Object.keys(ahead).filter(isHeld).forEach(offer);
      level.style.transform = `scaleX(${effort ?? 0})`;
      level.classList.toggle("moving", Boolean(isActive) && (!fitting.off || effort > value("off")));
      say(number, effort == null ? "–" : percent(effort));
      place();
    },
  };
}
