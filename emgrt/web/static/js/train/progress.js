// The chosen person's earlier runs of one activity, and their trend.

import { send } from "../api.js";
import { attempt, find, saveFile, say, table } from "../dom.js";
import { date } from "../format.js";
import { axis, colours } from "../plot/theme.js";
import { state } from "../state.js";
import uPlot from "../../vendor/uPlot.esm.js";
import { ACTIVITIES, MEASURES, measured } from "./activities.js";

const card = find("#progress");
const [about, place, rows, output, exporting] = ["[data-about]", "[data-chart]", ".scroll", "output", "[name=export]"].map((each) => find(each, card));
const DAY = 86_400;
let [chart, asked] = [null, 0];

export async function showProgress(test) {
  const own = ++asked;
  const isAllowed = state.status && state.session.mayChange;
  const { runs = [], message } = isAllowed ? await send("POST", "practice/history").catch(({ message }) => ({ message })) : {};
  if (own !== asked) return;
  const [these, [first, second]] = [runs.filter((run) => run.test === test), ACTIVITIES[test].scores];
  const hasReal = these.some(({ simulated }) => !simulated); // A person's trend leaves out what a simulation scored.
  const scored = these.filter(({ summary, simulated }) => summary[first] != null && !(hasReal && simulated));
  say(output, message ?? "", "bad");
  say(about, these.length ? `${MEASURES[first][0]}, by day. * is simulated or replayed.` : isAllowed ? "No run of this yet." : "It shows once emgrt runs and the console is unlocked.");
  exporting.hidden = !runs.length;
  const row = ({ time, simulated, summary }) => [date(time) + (simulated ? " *" : ""), measured(summary, first), measured(summary, second)];
  rows.replaceChildren(these.length ? table(["When", MEASURES[first][0], MEASURES[second][0]], these.map(row).reverse()) : "");
  chart?.destroy();
  chart = scored.length > 1 ? trend(scored.sort((one, other) => one.time - other.time), first) : null;
}

function trend(runs, key) {
  const isShare = measured({ [key]: 1 }, key).endsWith("%");
  const days = (_, first, last) => [Math.min(first, last - 6 * DAY) - DAY / 2, last + DAY / 2];
  const day = (_, ticks) => ticks.map((time) => new Date(1000 * time).toLocaleDateString([], { month: "short", day: "numeric" }));
  const options = {
    width: place.clientWidth,
    height: 150,
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { range: days }, y: { range: (_, low, high) => [0, 1.1 * high || 1] } },
    axes: [axis({ values: day, space: 70, size: 26, incrs: [1, 2, 7, 14, 30, 90, 365].map((count) => count * DAY) }), axis({ size: 40 })],
    series: [{}, { stroke: () => colours.accent, width: 2, points: { show: true, size: 7 } }],
  };
  return new uPlot(options, [runs.map(({ time }) => time), runs.map(({ summary }) => summary[key] * (isShare ? 100 : 1))], place);
}

const exportTrials = async () => saveFile(`${state.status?.person ?? "rig"}.trials.csv`, await send("POST", "practice/history.csv"), "text/csv");
exporting.onclick = () => attempt(output, exportTrials, { control: exporting });
