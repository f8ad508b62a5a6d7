// The device, its rate, and what is on each input.

import { get, send } from "../api.js";
import { asLongAs, attempt, changes, find, make, onSubmit } from "../dom.js";
import { emit, on, state } from "../state.js";

const SETTLING = 1000; // Milliseconds, within which the status tells of the new device.

const form = find("#source");
const { device, rate, rescan } = form.elements;
const [body, output] = [find("tbody", form), find("output", form)];
const sourceChanged = changes();
let offers = [];
let rows = [];
let isEdited = false;

on("status page trouble", () => {
  const { status, page, trouble } = state;
  find("fieldset", form).disabled = !status || trouble?.code === "connection";
  if (page !== "setup" || !status || !sourceChanged(status.settings.source, status.names, status.rate)) return;
  list(status.source).then(
    () => (showDevice(current(status), status.rate), emit("inputs")),
    () => sourceChanged(), // So that it is tried again.
  );
});

async function list(chosen) {
  offers = await get("devices");
  device.replaceChildren(...offers.map(({ id, title, place }) => new Option(place ? `${title}${id.startsWith("wearer") ? ":" : " at"} ${place}` : title, id)));
  device.value = offers.some(({ id }) => id === chosen) ? chosen : state.status?.source;
}

/** The daemon streams `channels`, or its default ones, and then the inputs that only `aux` names. */
function current({ settings: { source }, names, quality }) {
  const extra = source.aux.filter(Number.isInteger);
  let inputs = [...new Set([...(source.channels ?? []), ...extra])];
  for (let first = 1; inputs.length < names.length; first++) {
    inputs = [...new Set([...Array.from({ length: first }, (_, index) => index + 1), ...extra])];
  }
  return names.map((name, column) => ({ input: inputs[column], name, aux: quality[column] === "aux" }));
}

const chosen = () => rows.filter(({ used }) => used.checked).map(({ read }) => read());

function showDevice(channels, wantedRate) {
  const offer = offers.find(({ id }) => id === device.value);
  if (!offer || !state.status) return sourceChanged(); // The daemon has gone meanwhile. Its return fills the form anew.
  const isCurrent = offer.id === state.status.source;
  const rates = [...new Set([...offer.rates, isCurrent && state.status.settings.source.rate])].filter(Boolean).sort((a, b) => a - b);
  rate.replaceChildren(...rates.map((each) => new Option(each)), new Option("The device's own", ""));
  rate.value = rates.includes(wantedRate) ? wantedRate : "";
  // A motor driver may count on the order. So one that the configuration chose stays, and any other is by number.
  const kept = channels.filter(({ input }) => isCurrent || input <= offer.inputs);
  const spare = Array.from({ length: offer.inputs }, (_, index) => ({ input: index + 1, name: "", aux: false }));
  rows = [...kept.map((each) => row(each, true)), ...spare.filter(({ input }) => !kept.some((each) => each.input === input)).map((each) => row(each, false))];
  const sorted = rows.toSorted((a, b) => a.input - b.input);
  if (kept.every(({ input }, index) => !index || input > kept[index - 1].input)) rows = sorted;
  body.replaceChildren(...sorted.map(({ element }) => element));
}

function row({ input, name, aux }, isUsed) {
  const used = make("input", { type: "checkbox", checked: isUsed, "aria-label": `Use input ${input}` });
  const title = make("input", { value: name, placeholder: `ch${input}`, maxLength: 64, list: "muscles", "aria-label": `Name of input ${input}` });
  const sensor = make("select", { "aria-label": `Sensor on input ${input}` }, new Option("Muscle (EMG)"), new Option("ECG, force or other", "aux", aux, aux));
  (used.onchange = () => (title.disabled = sensor.disabled = !used.checked))();
  const element = make("tr", make("td", make("label.check", used, input)), make("td", title), make("td", sensor));
  return { input, used, element, read: () => ({ input, name: title.value.trim() || title.placeholder, aux: sensor.value === "aux" }) };
}

device.onchange = () => showDevice(chosen(), Number(rate.value));

rescan.onclick = () =>
  attempt(output, async () => {
    const before = offers.map(({ id }) => id);
    await list(device.value);
    device.onchange();
    if (offers.some(({ id }) => !before.includes(id))) return "A new device is in the list.";
    throw new Error("Nothing new was found. Plug the device in or pair it, and look again.");
  });

/** Saving shows only that the choice is valid. Whether the device answers, and is still the one in use, shows later. */
function outcome({ device: wanted, title, saves, overridden }) {
  const since = performance.now();
  const words = () => {
    const { status, trouble } = state;
    const isSettling = performance.now() < since + SETTLING;
    if (!status || status.state === "stopped" || trouble?.code === "connection") return ["Saved.", "plain"];
    if (status.source !== wanted && !isSettling) return [`${title} is saved, but not in use. emgrt was started with another device, which wins.`, "warn"];
    if (isSettling || trouble?.tone === "busy") return ["Saved. Waiting for its signal.", "busy"];
    if (trouble && trouble.code !== "late") return [`Saved, but no signal comes from ${title}.`, "warn"];
    return overridden ? ["In use, and saved. But emgrt is started with a device or inputs of its own, which win again at its next start.", "warn"] : "Saved, and in use.";
  };
  return asLongAs(() => state.saved.count <= saves && !isEdited, words);
}

form.oninput = () => (isEdited = true);
onSubmit(form, (control) => {
  const [wanted, title] = [device.value, device.selectedOptions[0].text];
  const apply = async () => {
    isEdited = false;
    const saved = await send("POST", "source", { device: wanted, rate: Number(rate.value) || null, channels: chosen() });
    return outcome({ ...saved, device: wanted, title });
  };
  attempt(output, apply, { control, meanwhile: "Applying" });
});
