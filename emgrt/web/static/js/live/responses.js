// The last response to a stimulus, and the average of those that this page has seen.

import uPlot from "../../vendor/uPlot.esm.js";
import { get } from "../api.js";
import { changes, find, make, say } from "../dom.js";
import { amount, count, figure } from "../format.js";
import { axis, colours } from "../plot/theme.js";
import { on, state } from "../state.js";
import { history } from "./history.js";

const card = find("#responses");
const [label, muscle, facts, place, output] = ["[name=label]", "[name=muscle]", "[data-facts]", "[data-chart]", "output"].map((each) => find(each, card));
const AFTER = 0.12; // Seconds that must have come.
const [TENSE, CROSSES] = [3, [0.007, 0.06]]; // As in `emgrt epochs`.
const [KEPT, LABELS] = [500, 30];
const [streamChanged, musclesChanged] = [changes(), changes()];
let stimuli = [];
let responses = [];
let [chart, isAsking] = [null, false];

const nameOf = ({ label, fields }) => (fields?.input ? `${fields.input} ${label}` : label);

on("status", (status) => {
  if (!status) return;
  if (streamChanged(status.session, status.person)) {
    [stimuli, responses, card.hidden] = [[], [], true];
    label.replaceChildren();
  }
  const muscles = status.names.map((name, channel) => [name, channel]).filter(([, channel]) => !status.aux?.[channel]);
  if (musclesChanged(muscles)) muscle.replaceChildren(...muscles.map(([name, channel]) => make("option", { value: channel }, name)));
});

on("marker", (marker) => {
  const name = nameOf(marker);
  if (stimuli.some(({ key }) => key === `${marker.sample} ${name}`)) return; // A new connection is sent them again.
  stimuli = [...stimuli.slice(-KEPT), { name, sample: marker.sample, key: `${marker.sample} ${name}` }];
  if (label.length < LABELS && ![...label.options].some(({ value }) => value === name)) label.add(make("option", { value: name }, name));
  card.hidden = false;
});

/** One at a time, and only while the card can be seen. The daemon holds the last minute. */
on("history", async () => {
  if (isAsking || card.hidden || state.page !== "live" || !history.levels || !muscle.value) return;
  const now = history.levels.end * history.levels.seconds;
  const stimulus = stimuli.find(({ name, sample, isDone }) => !isDone && name === label.value && sample / history.rate + AFTER < now);
  if (!stimulus) return;
  const own = responses;
  isAsking = stimulus.isDone = true;
  try {
    const response = await get("response", { sample: stimulus.sample, channel: muscle.value });
    const later = stimuli.filter(({ name }) => name === stimulus.name).map(({ sample }) => (sample - stimulus.sample) / history.rate);
    own.push({ ...response, crossed: later.some((seconds) => seconds > CROSSES[0] && seconds <= CROSSES[1]) });
    if (own === responses) show();
  } catch (error) {
    say(output, error.message, "bad");
  } finally {
    isAsking = false;
  }
});

function objection({ peak_to_peak, crossed, clipped, overlapped, background }, highest) {
  if (peak_to_peak === null) return "samples are missing";
  if (crossed) return "another stimulus falls in the window";
  if (clipped) return "it clipped";
  if (overlapped) return "the artefact or an earlier wave reaches into the window";
  return background > highest ? "its background is too high" : "";
}

function show() {
  chart?.destroy();
  chart = null;
  say(output, "");
  const last = responses.at(-1);
  if (!last) return say(facts, "Waiting for a stimulus.");
  const backgrounds = responses.map(({ background }) => background).filter(Boolean).sort((one, other) => one - other);
  const highest = TENSE * backgrounds[Math.floor((backgrounds.length - 1) / 4)];
  const [kept, unit] = [responses.filter((each) => !objection(each, highest)), state.status?.units[muscle.value] ?? ""];
  const mean = (value) => kept.reduce((sum, each) => sum + value(each), 0) / kept.length;
  const average = last.wave.map((_, at) => mean(({ wave }) => wave[at] ?? NaN)).map((value) => (Number.isFinite(value) ? value : null));
  const size = last.peak_to_peak === null ? "not measured" : amount(last.peak_to_peak, unit);
  const latest = `Last: ${size}${last.latency === null ? "" : ` at ${figure(1000 * last.latency)} ms`}`;
  const averaged = kept.length ? ` Mean of ${count(kept.length, "trial")}: ${amount(mean((each) => each.peak_to_peak), unit)}.` : "";
  say(facts, `${latest}${kept.includes(last) ? "" : `, rejected as ${objection(last, highest)}`}.${averaged}`);
  const values = (_, ticks) => ticks.map((tick) => figure(tick));
  const options = { width: place.clientWidth, height: 170, legend: { show: false }, cursor: { show: false }, scales: { x: { time: false } } };
  const series = [{}, { stroke: () => colours.trace, width: 1, points: { show: false } }, { stroke: () => colours.envelope, width: 2, points: { show: false } }];
  chart = new uPlot({ ...options, series, axes: [axis({ size: 22, values }), axis({ size: 44, values })] }, [last.times, last.wave, average], place);
}

label.onchange = muscle.onchange = () => {
  for (const stimulus of stimuli) stimulus.isDone = false;
  responses = [];
  show();
};
find("[name=clear]", card).onclick = () => {
  [stimuli, responses] = [stimuli.map((stimulus) => ({ ...stimulus, name: null })), []];
  show();
};
