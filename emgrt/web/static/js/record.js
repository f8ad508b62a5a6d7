// Recording, markers, and the rapid assessment. The take is the server's, so this only shows and asks.

import { send } from "./api.js";
import { asLongAs, attempt, changes, confirmFirst, find, make, onSubmit, say } from "./dom.js";
import { amount, clock, count } from "./format.js";
import { on, state } from "./state.js";

const PEAKS = "Each peak is the detector's own. Review filters both ways, so its peaks differ, and it gives this one beside them.";

const [card, pill, assessment] = [find("#taking"), find("#taking-pill"), find("#assessment")];
const [start, stop, form, output] = ["[name=start]", "[name=stop]", "form", "output"].map((each) => find(each, card));
const [phaseChanged, markersChanged] = [changes(), changes()];

on("taking trouble", () => {
  const { phase, seconds = 0, lost, files, markers = [], error } = state.taking;
  const isCutOff = state.trouble?.code === "connection";
  pill.hidden = phase === "idle" || isCutOff;
  say(pill, ...(phase === "recording" ? [`Recording ${clock(Math.floor(seconds))}`, "taking"] : ["Take to keep or discard", "busy"]));
  say(find(".clock", card), isCutOff && phase === "recording" ? "–:––" : clock(seconds, 1));
  say(find("[data-about]", card), about(phase, lost));
  start.disabled = phase !== "idle" || Boolean(state.trouble && state.trouble.code !== "late"); // A slow page harms no take.
  if (markersChanged(markers)) {
    const items = markers.map((marker) => make("li", make("span.figures", clock(marker.seconds, 1)), marker.label));
    find(".markers", card).replaceChildren(...items.reverse());
  }
  if (!phaseChanged(phase, phase === "assessing" && files, error)) return;
  const hadFocus = [card, assessment].some((part) => part.contains(document.activeElement));
  [start.hidden, stop.hidden, form.hidden] = [phase === "recording", phase !== "recording", phase !== "recording"];
  assessment.replaceChildren(...(phase === "assessing" ? assess(state.taking) : []));
  if (error) say(output, asLongAs(() => state.taking.error === error, error), "bad");
  if (hadFocus) ({ idle: start, recording: stop, assessing: find("input", assessment) })[phase].focus();
});

function about(phase, lost) {
  const gaps = lost ? ` ${lost} s were lost, and are kept as gaps.` : "";
  if (phase === "recording") return `It goes on if you close this page.${gaps}`;
  return phase === "idle" ? "Begin at rest. All channels are recorded, unfiltered." : `Keep or discard this take before the next.${gaps}`;
}

function ask(action, body, control, tell = () => "") {
  return attempt(output, async () => tell(await send("POST", `recording/${action}`, body)), { control });
}

start.onclick = () => ask("start", {}, start);
stop.onclick = () => ask("stop", {}, stop);
onSubmit(form, () => {
  const { label } = form.elements;
  ask("marker", label.value.trim() ? { label: label.value.trim() } : {});
  label.select();
});

function assess({ muscles, files: [take], seconds }) {
  const labels = muscles.map(({ name }) => make("input", { value: name, required: true, maxLength: 64, "aria-label": `Label of ${name}` }));
  const title = make("input", { value: take.replace(/\.mcap$/, ""), maxLength: 150, required: true });
  const discard = make("button.danger", { type: "button" }, "Discard…");
  const verdict = make("output");
  const headings = [make("th", "Order"), make("th", "Label"), make("td.timeline-heading"), ...["First onset", "Its peak", "Activations"].map((text) => make("th.number", text))];
  const rows = muscles.map((muscle, index) => row(muscle, index, labels[index], muscles));
  const judging = make(
    "form",
    make("table.rows", make("thead", make("tr", headings)), make("tbody", rows)),
    make("p.actions.verdict", make("label", "Name of the take", title), make("button.primary", "Keep"), discard),
    verdict,
  );
  confirmFirst(discard, "Discard this take?", "Yes, discard", () => ask("discard", { take }, discard, () => "Discarded. It is in the bin, under Review."));
  onSubmit(judging, (control) => {
    const named = Object.fromEntries(muscles.map(({ name }, index) => [name, labels[index].value.trim()]));
    attempt(verdict, () => keep({ take, title: title.value, labels: named }), { control });
  });
  const lead = `${clock(seconds, 1)}, ${count(muscles.length, "muscle")}, in the order in which they first contracted. The take is on disk already.`;
  return [make("h2", "Rapid assessment"), make("p.hint", lead), judging, make("p.hint", PEAKS)];
}

async function keep(verdict) {
  const { name } = await send("POST", "recording/keep", verdict);
  say(output, ["Kept. ", make("a", { href: `#review/${encodeURIComponent(name)}` }, `Review ${name}`)], "good");
}

function row({ onset, peak, unit, activations }, index, label, muscles) {
  const onsets = muscles.map((muscle) => muscle.onset).filter((each) => each !== null);
  const [timeline, isSilent] = [make("td.timeline"), onset === null];
  if (!isSilent) {
    const share = (onset - onsets[0]) / (onsets.at(-1) - onsets[0] || 1);
    timeline.appendChild(make("i")).style.left = `calc(1rem + ${share} * (100% - 1rem - 12px))`;
  }
  const figures = [isSilent ? "silent" : `${onset.toFixed(3)} s`, peak === null ? "–" : amount(peak, unit), activations];
  return make("tr", make("td", isSilent ? "–" : index + 1), make("td", label), timeline, figures.map((text) => make("td.number", text)));
}
