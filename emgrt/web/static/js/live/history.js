// The last half minute of the stream, in memory of a fixed size.

import { changes } from "../dom.js";
import { Columns } from "../plot/columns.js";
import { emit, on } from "../state.js";

const SECONDS = 32;
const TICK = 0.01;
const MAX_MARKERS = 200;

// The parts of a row of `levels`, each with a value for every channel.
export const [ENVELOPE, THRESHOLD, EFFORT, ACTIVE, VALID] = [0, 1, 2, 3, 4];

export const history = {
  channels: 0,
  rate: 1,
  trace: null,
  levels: null,
  markers: [],

  level(tick, part, channel) {
    const { levels } = this;
    return tick < levels.first || tick >= levels.end ? NaN : levels.values[levels.at(tick) + part * this.channels + channel];
  },

  latest(part, channel) {
    return this.levels ? this.level(this.levels.end - 1, part, channel) : NaN;
  },
};

let sessionChanged = changes();
const tickOf = (sample) => Math.floor(sample / history.rate / TICK + 1e-6);

on("connected", () => (sessionChanged = changes())); // A new connection is sent the whole history again.

on("status", (status) => {
  if (!status || !sessionChanged(status.session)) return;
  const [channels, seconds] = [status.names.length, status.step / status.rate];
  const trace = new Columns(seconds, 2 * channels, Math.ceil(SECONDS / seconds));
  Object.assign(history, { channels, rate: status.rate, trace, levels: new Columns(TICK, 5 * channels, SECONDS / TICK), markers: [] });
});

on("trace", ({ first, values }) => {
  const { trace } = history;
  if (!trace) return;
  if (first === trace.end - 1) {
    // The column that the last packet left unfinished. A comparison with NaN is false.
    for (let index = 0, at = trace.at(first); index < trace.width; index++) {
      const old = trace.values[at + index];
      if (Number.isNaN(values[index]) || (index % 2 ? old > values[index] : old < values[index])) values[index] = old;
    }
  }
  trace.put(first, values);
  emit("history");
});

on("levels", ({ samples, values }) => {
  const { levels } = history;
  if (!levels) return;
  samples.forEach((sample, row) => {
    const [tick, level] = [tickOf(sample), values.subarray(row * levels.width, (row + 1) * levels.width)];
    // At some rates the daemon's ticks are a little longer than ours.
    if (tick === levels.end + 1) levels.put(tick - 1, level);
    levels.put(tick, level);
  });
});

// An edge is decided a little after it happened, so the shading is corrected in hindsight.
on("activation", ({ kind, channel, sample, decided }) => {
  const { levels, channels } = history;
  if (!levels) return;
  for (let tick = Math.max(levels.first, tickOf(sample)); tick <= Math.min(levels.end - 1, tickOf(decided)); tick++) {
    levels.values[levels.at(tick) + ACTIVE * channels + channel] = kind === "onset" ? 1 : 0;
  }
});

on("marker", ({ sample, label }) => {
  history.markers = [...history.markers.slice(-MAX_MARKERS), [sample / history.rate, label]];
});
