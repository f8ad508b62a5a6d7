// The measures of the selected interval, beside the trace.

import { address, send, takePath } from "../api.js";
import { attempt, find, make, onSubmit, say, table } from "../dom.js";
import { amount, count, figure } from "../format.js";
import { chart } from "../plot/charts.js";
import { on, state } from "../state.js";
import { ownWords } from "../words.js";
import { ask, change, snap, view } from "./view.js";

const AMPLITUDES = { rms: "RMS", mean: "Mean", sd: "SD", area: "Area", min: "Min", max: "Max" };

const panel = find("#interval");
const [form, output, results] = [find("form", panel), find("output", panel), find(".results", panel)];
const { start, end, channel, kind, reference } = form.elements;
const keeping = make("output");
let analysis = null;
let pending = new AbortController();

output.after(keeping);

on("view:take", () => {
  say(keeping, "");
  pending.abort();
  [analysis, kind.value] = [null, "emg"];
  say(output, "");
  results.replaceChildren(make("p.empty", "Drag across the trace, or type the times, to measure an interval."));
});

on("view:take labels", () => {
  channel.replaceChildren(...view.take.labels.map((label, index) => new Option(label, index)));
  channel.value = view.channel;
});

on("view:interval", (interval) => {
  [start.value, end.value] = interval ?? [0, snap(view.take.seconds)];
  find("#viewer [name=interval]").disabled = !interval;
});

on("view:channel", (chosen) => {
  const unit = view.take.units[chosen];
  channel.value = chosen;
  reference.value = new Map(Object.entries(view.take.noted.mvc)).get(view.take.names[chosen]) ?? "";
  say(find("[data-reference]", form), unit ? `MVC, ${unit}` : "MVC");
  if (kind.value === "ecg") measure();
  else if (analysis) showMuscle();
});

on("selected remeasure view:detector", measure);
channel.onchange = () => change({ channel: Number(channel.value) });
kind.onchange = measure;
reference.oninput = () => {
  const { take } = view;
  const others = Object.entries(take.noted.mvc).filter(([name]) => name !== take.names[view.channel]);
  take.noted.mvc = Object.fromEntries([...others, ...(reference.valueAsNumber > 0 ? [[take.names[view.channel], reference.valueAsNumber]] : [])]);
  if (analysis) showMuscle();
  const keep = async () => void (await send("PATCH", takePath(take.name, "/notes"), { mvc: take.noted.mvc }, { key: take.key }));
  if (state.session.mayChange) attempt(keeping, keep, { inTurn: true });
};
onSubmit(form, () => {
  change({ interval: [snap(start.valueAsNumber), snap(end.valueAsNumber)].sort((a, b) => a - b) });
  measure();
});

function measure() {
  pending.abort();
  pending = new AbortController();
  reference.disabled = kind.value === "ecg";
  if (!view.interval) return;
  analysis = null;
  results.replaceChildren();
  change({ beats: null });
  const query = { start: view.interval[0], end: view.interval[1], channel: view.channel, detector: view.detector };
  const work = async () => {
    if (kind.value === "ecg") return showHeart(await ask("heart", query, pending.signal));
    analysis = await ask("analysis", query, pending.signal);
    showMuscle();
  };
  attempt(output, work, { meanwhile: "Measuring" });
}

/** Each of `entries` is a name, a value, a unit and perhaps a second line. */
function tiles(entries) {
  const tile = ([name, value, unit, more]) =>
    make("div", make("dt", unit ? `${name}, ${unit}` : name), make("dd", figure(value), more && make("small", more)));
  return make("dl.tiles", entries.map(tile));
}

function showMuscle() {
  const found = analysis.channels[view.channel];
  const { unit, psd, histogram: [counts, edges] } = found;
  const full = reference.valueAsNumber;
  const amplitude = ([key, name]) => {
    const timed = key === "area" ? "·s" : "";
    return [name, found[key], unit && unit + timed, full > 0 && `${figure((100 * found[key]) / full)} %${timed}`];
  };
  const entries = [...Object.entries(AMPLITUDES).map(amplitude), ["Kurtosis", found.kurtosis]];
  if (!found.aux) entries.push(["Activations", found.count]);
  if (psd[0].length) {
    entries.push(["Median", found.mdf, "Hz"], ["Mean", found.mnf, "Hz"], ["Peak", found.pkf, "Hz"], ["Power", found.ttp, unit && `${unit}²`]);
  }
  const shown = psd[0].filter((frequency) => frequency <= 1.2 * analysis.band?.[1]).length;
  const middles = counts.map((_, bin) => (edges[bin] + edges[bin + 1]) / 2);
  const parts = [
    tiles(entries),
    shown > 1 && chart("Power spectrum", "Hz", `${unit || "unit"}²/Hz`, psd.map((values) => values.slice(0, shown)), "area"),
    chart("Histogram", unit || "value", "samples", [middles, counts], "bars"),
    ...(found.count ? activations(found, full) : []),
    ...remarks(found),
  ];
  results.replaceChildren(...parts.filter(Boolean));
}

function activations({ activations: listed, count: all, unit, fatigue }, full) {
  const keys = ["max", "mean", "sd", "rms", "area"];
  const value = (each, key) => figure(full > 0 ? (100 * each[key]) / full : each[key], 2);
  const rows = listed.map((each) => [each.number, each.onset.toFixed(3), each.offset.toFixed(3), ...keys.map((key) => value(each, key))]);
  const scale = full > 0 ? "%" : unit;
  const title = `Activations${scale && `, in ${scale}`}${all > listed.length ? ` (the first ${listed.length})` : ""}`;
  const trend = Number.isFinite(fatigue?.mdf_slope) && `Fatigue: the median frequency changes by ${figure(fatigue.mdf_slope, 2)} Hz/s.`;
  const listing = table(["No.", "From, s", "To, s", ...keys.map((key) => AMPLITUDES[key])], rows);
  return [make("h3", title), make("div.scroll", { tabIndex: 0 }, listing), trend && make("p.hint", trend)];
}

function remarks({ aux, unit, first_peak: peak, first_live_peak: livePeak }) {
  const { band, order, notes, settings } = analysis;
  const filtering = band && !aux ? `Measured on the signal band-passed to ${band.join("–")} Hz.` : "Measured on the unfiltered signal.";
  const peaks = livePeak && `The first activation peaks at ${amount(peak, unit)}. The detector filters one way and removes hum, so Record says ${amount(livePeak, unit)}.`;
  const isStored = view.take.is_stored && settings.detector === "live" && !aux;
  const query = { start: analysis.start, end: analysis.end, detector: settings.detector, key: view.take.key };
  const download = make("a", { href: address(takePath(view.take.name, "/results"), query), download: "" }, "Download them as HDF5");
  return [
    order.length > 1 && make("p.hint", `Order of recruitment: ${order.join(", ")}.`),
    ...notes.map((note) => make("output", { "data-tone": "warn" }, ownWords(note))),
    peaks && make("p.hint", peaks),
    isStored && make("p.hint", "These activations were stored as they happened. A report finds them anew, without the rest learnt before the take, so it can differ."),
    make("p.hint", filtering, " There are results for every channel. ", download),
  ];
}

function showHeart({ beats, rates, irregular, mean, min, max, sdnn, rmssd }) {
  change({ beats: { channel: view.channel, times: beats } });
  const milliseconds = (seconds) => (seconds === null ? null : 1000 * seconds);
  const figures = [["Rate", mean, "/min"], ["Lowest", min, "/min"], ["Highest", max, "/min"], ["Beats", beats.length]];
  results.replaceChildren(
    tiles([...figures, ["SDNN", milliseconds(sdnn), "ms"], ["RMSSD", milliseconds(rmssd), "ms"]]),
    chart("Heart rate", "s", "beats a minute", [beats.slice(1), rates], "line"),
    make("p.hint", `▲ under the trace is a beat. Left out: ${count(irregular, "irregular interval")}. This is no diagnosis.`),
  );
}
