// Numbers as people read them.

export function figure(value, digits = 3) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const isExtreme = size && (size < 1e-4 || size >= 1e7);
  const text = isExtreme ? value.toExponential(1) : size >= 10 ** digits ? value.toFixed(0) : Number(value.toPrecision(digits));
  return String(text).replace(/^-/, "−");
}

export const amount = (value, unit, digits) => `${figure(value, digits)} ${unit}`.trim();

export function clock(seconds, decimals = 0) {
  const scale = 10 ** decimals;
  const ticks = Math.round(seconds * scale);
  const minutes = Math.floor(ticks / scale / 60);
  const rest = ((ticks - minutes * 60 * scale) / scale).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return minutes < 60 ? `${minutes}:${rest}` : `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

export function size(bytes) {
  const power = Math.min(3, Math.max(1, Math.floor(Math.log10(bytes || 1) / 3)));
  return amount(bytes / 1000 ** power, ["kB", "MB", "GB"][power - 1]);
}

const dates = new Intl.DateTimeFormat([], { dateStyle: "medium", timeStyle: "short" });
export const date = (seconds) => (Math.abs(seconds) < 8e12 ? dates.format(1000 * seconds) : "–");

export const takesAbout = (seconds) => `Takes ${seconds < 100 ? `${seconds} s` : `${Math.round(seconds / 60)} min`}`;

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

/** The joint or the grip that the muscles move now. */
export const chosenPart = ({ grip, joints }) => `${joints.includes(grip) ? "Joint" : "Grip"}: ${grip}`;

export function whose({ person, age, set_aside }) {
  return `${person ?? "Nobody chosen"} · ${age ? `calibrated ${age}` : set_aside ? "calibration set aside" : "not calibrated"}`;
}

export const percent = (share) => `${Math.round(100 * share)} %`;

const QUALITIES = {
  good: ["Good", "good"],
  aux: ["Not EMG", "plain"],
  lead_off: ["Electrode off", "bad"],
  flat: ["Flat line", "bad"],
  lost: ["Losing samples", "bad"],
  stalled: ["No signal", "bad"],
  late: ["Signal late", "bad"],
  contact: ["Contact changed", "bad"],
  clipping: ["Clipping", "bad"],
  noise: ["Noisy", "warn"],
  hum: ["Mains hum", "warn"],
  repeats: ["Repeated readings", "warn"],
  heartbeat: ["Heartbeat", "warn"],
};

/** A channel's quality in words, and its tone. */
export const quality = (code) => QUALITIES[code] ?? [code, "warn"];
