// Sensitivity and filters, changed while the daemon runs.

import { send } from "../api.js";
import { asLongAs, attempt, changes, find, options, say } from "../dom.js";
import { isPrompted } from "../prompts.js";
import { muscles, on, state } from "../state.js";

const form = find("#detect");
const { muscle, sensitivity, low, high, mains, method, save, relearn } = form.elements;
const output = find("output", form);
const settingsChanged = changes();
let lasting = null; // The settings that a restart would bring back, while others are in use.
let sent = { until: 0 };

const chosenSensitivity = () => Number((10 ** sensitivity.value).toPrecision(2));

on("status trouble", () => {
  const { status, trouble } = state;
  find("fieldset", form).disabled = !status || trouble?.code === "connection";
  if (status && settingsChanged(status.settings.detect, status.rate, status.names, status.aux)) {
    const chosen = muscle.value;
    muscle.replaceChildren(new Option("All muscles", ""), ...options(muscles()));
    muscle.value = muscles().includes(chosen) ? chosen : "";
    muscle.closest("label").hidden = muscles().length < 2;
    show(false);
  }
});

/** Each muscle's name and sensitivity. */
function sensitivities(given = state.status.settings.detect.sensitivity) {
  return new Map(muscles().map((name) => [name, typeof given === "number" ? given : Object.hasOwn(given, name) ? given[name] : 1]));
}

/** A field that is being edited is left alone, unless its value was refused. */
function show(isRefused) {
  if (!state.status) return;
  const { detect } = state.status.settings;
  const band = Array.isArray(detect.band) ? detect.band : [20, Math.min(450, 0.45 * state.status.rate)];
  const shown = [...sensitivities()].filter(([name]) => !muscle.value || name === muscle.value).map(([, value]) => value);
  const [least, most] = shown.length ? [Math.min(...shown), Math.max(...shown)] : [1, 1];
  const values = [Math.log10(least * most) / 2, ...band, detect.mains, detect.method];
  [sensitivity, low, high, mains, method].forEach((field, index) => {
    if (isRefused || field !== document.activeElement || !("isEdited" in field.dataset)) field.value = values[index];
  });
  low.disabled = high.disabled = detect.band === "off";
  showSensitivity(least === most ? least : `${least}–${most}`);
}

function showSensitivity(value) {
  say(find("[data-sensitivity]", form), `${value}×`);
  sensitivity.setAttribute("aria-valuetext", value);
}

/** One at a time, so that the last change made is the one that holds. */
async function change(work) {
  if (!(await attempt(output, work, { inTurn: true }))) show(true);
}

const inUse = () => JSON.stringify(state.status?.settings.detect);
const era = () => JSON.stringify([state.status?.session, state.status?.person, state.saved.count]);

function apply(settings) {
  change(async () => {
    if (lasting?.era !== era()) lasting = { era: era(), settings: inUse() };
    await send("POST", "detect", { settings });
    return asLongAs(() => lasting.era === era() && lasting.settings !== inUse(), "In use, but not saved yet.");
  });
}

form.oninput = ({ target }) => (target.dataset.isEdited = "");
form.addEventListener("focusout", ({ target }) => delete target.dataset.isEdited);
form.onsubmit = (event) => event.preventDefault();
sensitivity.oninput = () => showSensitivity(chosenSensitivity());
muscle.onchange = () => show(true);
sensitivity.onchange = () => {
  // The status lags behind a change, so the next one must not start from it.
  const known = performance.now() < sent.until ? sent.value : undefined;
  const value = muscle.value ? Object.fromEntries(sensitivities(known).set(muscle.value, chosenSensitivity())) : chosenSensitivity();
  sent = { value, until: performance.now() + 1000 };
  apply({ sensitivity: value });
};
low.onchange = high.onchange = () => form.reportValidity() && apply({ band: [low.valueAsNumber, high.valueAsNumber] });
mains.onchange = () => apply({ mains: Number(mains.value) || mains.value });
method.onchange = () => apply({ method: method.value });

save.onclick = () =>
  form.reportValidity() &&
  change(async () => {
    const { settings, overridden } = await send("POST", "detect/save");
    const text = overridden ? ["Saved. But emgrt is started with settings of its own, which win again at its next start.", "warn"] : "Saved. These settings now outlast a restart.";
    return asLongAs(() => inUse() === JSON.stringify(settings), text);
  });

relearn.onclick = () =>
  change(async () => {
    await send("POST", "relearn");
    return asLongAs(() => state.status?.state === "calibrating" && !isPrompted(), "Rest is learnt again now. Stay relaxed for a moment.");
  });
