// What the server last said, and who wants to hear of it.

export const state = {
  page: null,
  session: { mayLook: false, mayChange: false },
  status: null,
  drive: null,
  preview: null,
  pulse: null,
  guide: { phase: "idle" },
  taking: { phase: "idle" },
  saved: { count: 0 }, // How often any tab has saved settings.
  trouble: null,
};

export const muscles = () => state.status?.names.filter((_, channel) => state.status.quality[channel] !== "aux") ?? [];

const listeners = {};

/** `names` are separated by spaces. */
export function on(names, listener) {
  for (const name of names.split(" ")) (listeners[name] ??= []).push(listener);
}

export function emit(name, value) {
  for (const listener of listeners[name] ?? []) listener(value);
}

export function set(name, value) {
  state[name] = value;
  emit(name, value);
}
