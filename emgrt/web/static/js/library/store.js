// What the library holds, and which takes are picked. A change is the event "library" or "picked".

import { get } from "../api.js";
import { asLongAs, changes, find, say } from "../dom.js";
import { emit, on, state } from "../state.js";

const UNREAD_MILLISECONDS = 1000;

export const library = { takes: [], bin: [], unread: 0, isLoaded: false };
export const picked = new Set();
export const output = find("#takes output");

const phaseChanged = changes();
let latest = 0;
let timer = null;
let running = Promise.resolve();
let queued = null;

/** Case and accents do not count. */
export const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

export const pickedTakes = () => library.takes.filter(({ name }) => picked.has(name));

export function pick(names, isPicked = true) {
  for (const name of names) picked[isPicked ? "add" : "delete"](name);
  emit("picked");
}

export function pickOnly(names) {
  picked.clear();
  pick(names);
}

/** One request at a time. All who ask meanwhile share the next. */
export function refresh() {
  queued ??= running.then(() => {
    queued = null;
    return (running = load());
  });
  return queued;
}

async function load() {
  clearTimeout(timer);
  if (state.page !== "review" || !state.session.mayLook) return;
  const turn = ++latest;
  let found;
  try {
    found = await get("library");
  } catch (error) {
    return say(output, asLongAs(() => turn === latest, error.message), "bad");
  }
  Object.assign(library, found, { isLoaded: true });
  for (const take of library.takes) take.words = plain([take.name, take.person, take.condition, take.note, ...take.labels, ...take.meta].join("\n"));
  const present = new Set(library.takes.map(({ name }) => name));
  for (const name of picked) if (!present.has(name)) picked.delete(name);
  emit("library");
  if (library.unread) timer = setTimeout(refresh, UNREAD_MILLISECONDS);
}

on("page connected", refresh);
on("taking", ({ phase }) => phaseChanged(phase) && refresh());
document.addEventListener("visibilitychange", () => document.hidden || refresh());
