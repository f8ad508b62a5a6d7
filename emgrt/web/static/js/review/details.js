// A take's labels, its markers, a rate that was typed in, and how its file was read.

import { asLongAs, attempt, find, make, onSubmit, say } from "../dom.js";
import { count, figure } from "../format.js";
import { emit, on } from "../state.js";
import { moveCursor, reopen, saveNotes, view } from "./view.js";

const MAX_MARKERS = 200;

on("view:take", (take) => {
  const output = make("output");
  const fields = take.labels.map((value) => make("input", { value, required: true, maxLength: 200 }));
  const rate = take.givenRate && make("input", { type: "number", value: take.givenRate, min: 1, step: "any", required: true });
  const labelled = fields.map((field, channel) => make("label", `Label of ${take.names[channel]}`, field));
  const form = make("form", make("div.fields", labelled, rate && make("label", "Samples a second", rate)), make("p.actions", make("button", "Save")), output);
  const save = async () => {
    const labels = fields.map((field) => field.value.trim());
    const named = Object.fromEntries(take.names.map((name, channel) => [name, labels[channel]]));
    await saveNotes({ labels: named, ...(rate && { rate: rate.valueAsNumber }) });
    take.labels = labels;
    if (!rate || rate.valueAsNumber === take.givenRate) {
      emit("labels");
      return asLongAs(() => fields.every((field, channel) => field.value.trim() === labels[channel]), "Saved. Exports and reports carry these labels.");
    }
    await reopen();
    say(find("#details form output"), view.marks.length ? "Saved. The marks stay on their samples, so their times have changed." : "Saved.", "good");
  };
  onSubmit(form, (control) => attempt(output, save, { control }));
  find("#details").replaceChildren(make("p.hint", take.remark), ...tuning(take), form, ...reading(take), ...markers(take));
});

function tuning({ noted }) {
  const output = make("output");
  const forget = () => attempt(output, () => saveNotes({ tuned: null }).then(reopen));
  return noted.tuned ? [make("p.actions", make("span.hint", "They were tuned for this take."), make("button.small", { onclick: forget }, "Forget that tuning")), output] : [];
}

function reading({ summary, rate, gaps }) {
  const lost = gaps.reduce((sum, [start, end]) => sum + end - start, 0);
  const facts = [
    `${summary.program}, known by ${summary.evidence}.`,
    `The rate is ${figure(rate, 8)} samples/s, from ${summary.rate_origin}.`,
    gaps.length ? `It has ${count(gaps.length, "gap")}, of ${lost.toFixed(3)} s in all.` : "It has no gaps.",
    ...summary.remarks,
  ];
  const channel = ({ name, unit, role, why }) => make("li", `${name}${unit && ` (${unit})`} `, make("span.hint", why ? `${role}: ${why}` : role));
  return [make("h3", "How the file was read"), make("p.hint", facts.join(" ")), make("ul", summary.channels.map(channel))];
}

function markers({ markers, rate }) {
  const item = ([sample, label]) => {
    const go = make("button.link", { onclick: () => moveCursor(sample / rate), title: label }, label);
    return make("li", go, make("span.number.hint", `${(sample / rate).toFixed(3)} s`));
  };
  const title = markers.length > MAX_MARKERS ? `The first ${MAX_MARKERS} markers` : "Markers";
  return markers.length ? [make("h3", title), make("ul.list", markers.slice(0, MAX_MARKERS).map(item))] : [];
}
