// Mouse, touch and keys on the trace.

import { clamp, find } from "../dom.js";
import { emit } from "../state.js";
import { addMark, deleteInView, moveMark, nearestMark, saveMarks, undo } from "./marks.js";
import { lanes } from "./trace.js";
import { change, moveCursor, showSpan, snap, spanSeconds, view, zoom } from "./view.js";

const TAP_PIXELS = 5;
const REACH = { mouse: 8, touch: 22, pen: 12 };

const viewer = find("#viewer");
const surface = lanes.plot.over;
const fingers = new Map();
let drag = null;

const pixelSeconds = () => spanSeconds() / surface.clientWidth;
const timeAt = (x) => view.span[0] + (x - surface.getBoundingClientRect().left) * pixelSeconds();

function laneAt(y) {
  const [{ top, height }, count] = [surface.getBoundingClientRect(), view.take.names.length];
  return clamp(Math.floor(((y - top) / height) * count), 0, count - 1);
}

// Each tool returns what happens as the pointer moves, at the end of a drag, and on a tap.
const TOOLS = {
  pan: ({ clientX }) => {
    const held = timeAt(clientX);
    return { move: (x) => showSpan(view.span[0] + held - timeAt(x), spanSeconds()) };
  },
  select: ({ clientX }) => {
    const [from, before] = [snap(timeAt(clientX)), view.interval];
    return {
      move: (x) => change({ interval: [from, snap(timeAt(x))].sort((a, b) => a - b) }),
      end: () => emit("selected"),
      cancel: () => change({ interval: before }),
    };
  },
  mark: ({ clientX, pointerType }) => {
    const mark = nearestMark(view.channel, timeAt(clientX), (REACH[pointerType] ?? REACH.mouse) * pixelSeconds());
    if (!mark) return { ...TOOLS.pan({ clientX }), tap: (x) => addMark(view.channel, timeAt(x)) };
    const before = { ...mark };
    change({ chosenMark: mark });
    return { move: (x) => moveMark(mark, timeAt(x)), end: saveMarks, cancel: () => change({ chosenMark: Object.assign(mark, before) }) };
  },
};

surface.onpointerdown = (event) => {
  if (event.button > 1) return;
  surface.setPointerCapture(event.pointerId);
  fingers.set(event.pointerId, event.clientX);
  if (fingers.size > 1) return cancel();
  const channel = laneAt(event.clientY);
  if (channel !== view.channel) change({ channel });
  const tool = event.shiftKey || event.button === 1 ? "pan" : find("[name=tool]:checked", viewer).value;
  drag = { ...TOOLS[tool](event), from: event.clientX, hasMoved: false };
};

surface.onpointermove = ({ pointerId, clientX }) => {
  if (!fingers.has(pointerId)) return;
  const before = [...fingers.values()];
  fingers.set(pointerId, clientX);
  if (fingers.size === 2) return pinch(before, [...fingers.values()]);
  if (drag && (drag.hasMoved ||= Math.abs(clientX - drag.from) > TAP_PIXELS)) drag.move(clientX);
};

surface.onpointerup = ({ pointerId, clientX }) => {
  fingers.delete(pointerId);
  if (drag?.hasMoved) drag.end?.();
  else if (drag) {
    moveCursor(snap(timeAt(clientX)));
    drag.tap?.(clientX);
  }
  drag = null;
};

surface.onpointercancel = ({ pointerId }) => {
  fingers.delete(pointerId);
  cancel();
};

function cancel() {
  drag?.cancel?.();
  drag = null;
}

function pinch([a, b], [c, d]) {
  const apart = (one, other) => Math.max(20, Math.abs(one - other));
  zoom(apart(c, d) / apart(a, b), timeAt((a + b) / 2));
  showSpan(view.span[0] + ((a + b - c - d) / 2) * pixelSeconds(), spanSeconds());
}

function wheel(event) {
  event.preventDefault();
  const unit = event.deltaMode ? 30 : 1;
  if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) showSpan(view.span[0] + event.deltaX * unit * pixelSeconds(), spanSeconds());
  else zoom(2 ** ((-event.deltaY * unit) / 200), timeAt(event.clientX));
}

surface.addEventListener("wheel", wheel, { passive: false });

function step(direction, isLarge) {
  moveCursor(snap(view.cursor + direction * Math.max(1 / view.take.rate, spanSeconds() / (isLarge ? 10 : 200))));
}

function setEdge(edge) {
  const [start, end] = view.interval ?? view.span;
  const at = snap(view.cursor);
  change({ interval: edge === "start" ? [at, snap(end > at ? end : view.span[1])] : [snap(start < at ? start : view.span[0]), at] });
  emit("selected");
}

const showAll = () => showSpan(0, view.take.seconds);
const KEYS = {
  ArrowLeft: (event) => step(-1, event.shiftKey),
  ArrowRight: (event) => step(1, event.shiftKey),
  ArrowUp: () => change({ channel: Math.max(0, view.channel - 1) }),
  ArrowDown: () => change({ channel: Math.min(view.take.names.length - 1, view.channel + 1) }),
  Home: () => moveCursor(0),
  End: () => moveCursor(view.take.seconds),
  "+": () => zoom(2),
  "=": () => zoom(2),
  "-": () => zoom(0.5),
  0: showAll,
  "[": () => setEdge("start"),
  "]": () => setEdge("end"),
  m: () => addMark(view.channel, view.cursor),
  Delete: () => deleteInView(nearestMark(view.channel, view.cursor, REACH.mouse * pixelSeconds()), view.chosenMark),
  " ": () => emit("play"),
};
Object.assign(KEYS, { M: KEYS.m, Backspace: KEYS.Delete });

lanes.element.onkeydown = (event) => {
  if ((event.ctrlKey || event.metaKey) && event.key === "z") {
    event.preventDefault();
    return undo();
  }
  // Ctrl with Alt is how some keyboards type brackets.
  if (!KEYS[event.key] || event.metaKey || (event.ctrlKey !== event.altKey && event.key !== "[" && event.key !== "]")) return;
  event.preventDefault();
  KEYS[event.key](event);
};

find("[name=in]", viewer).onclick = () => zoom(2);
find("[name=out]", viewer).onclick = () => zoom(0.5);
find("[name=all]", viewer).onclick = showAll;
find("[name=interval]", viewer).onclick = () => {
  const [start, end] = view.interval;
  showSpan(start - 0.05 * (end - start), 1.1 * (end - start));
};
