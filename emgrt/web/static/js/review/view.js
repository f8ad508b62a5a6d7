// The open take, and what is chosen in it. Each change is an event named "view:" and the field.

import { get, send, takePath } from "../api.js";
import { clamp } from "../dom.js";
import { emit } from "../state.js";

const FEWEST_SAMPLES = 10;

export const view = {
  take: null, // What the server said of it, with its `name` and `seconds`.
  span: [0, 1],
  cursor: 0,
  channel: 0,
  interval: null,
  marks: [], // Each is {channel, onset, offset}.
  chosenMark: null,
  tuned: [], // [channel, onset] as the tuned detector finds them.
  beats: null,
  detector: "live", // Whose activations are shown and measured.
};

export function change(fields) {
  Object.assign(view, fields);
  for (const name of Object.keys(fields)) emit(`view:${name}`, fields[name]);
  emit("view");
}

export const ask = (what, query, signal) => get(takePath(view.take.name, `/${what}`), { ...query, key: view.take.key }, signal);

/** Load the take anew, and keep the place in it. */
export async function reopen() {
  const waits = [];
  emit("reopen", waits);
  await Promise.all(waits);
}

export const saveNotes = (notes) => send("PATCH", takePath(view.take.name, "/notes"), notes, { key: view.take.key });

/** The nearest sample's time. */
export function snap(time) {
  const { rate, length } = view.take;
  return Number((clamp(Math.round(time * rate), 0, length) / rate).toFixed(7));
}

export const spanSeconds = () => view.span[1] - view.span[0];

export function showSpan(start, length) {
  const { seconds, rate } = view.take;
  const allowed = Math.min(seconds, Math.max(length, FEWEST_SAMPLES / rate));
  const from = clamp(start + (length - allowed) / 2, 0, seconds - allowed);
  change({ span: [from, from + allowed] });
}

/** `pivot` stays where it is on the screen. By default it is the cursor, if that is in view. */
export function zoom(factor, pivot) {
  const [start, end] = view.span;
  pivot ??= view.cursor > start && view.cursor < end ? view.cursor : (start + end) / 2;
  const length = clamp((end - start) / factor, FEWEST_SAMPLES / view.take.rate, view.take.seconds);
  showSpan(pivot - ((pivot - start) * length) / (end - start), length);
}

/** The view follows, and leaves the cursor at `share` of its width. */
export function moveCursor(time, share = 0.5) {
  const cursor = clamp(time, 0, view.take.seconds);
  if (cursor < view.span[0] || cursor > view.span[1]) showSpan(cursor - share * spanSeconds(), spanSeconds());
  change({ cursor });
}
