// The scheme, its muscles, and how the wearer changes joint. Only what the scheme in use reads is shown.

import { changes, find, options, say } from "../dom.js";
import { muscles, on, state } from "../state.js";
import { change } from "./changes.js";

const form = find("#control");
const { scheme, closer, opener, wins, switch: switching, switch_time: time, return_after: returning } = form.elements;
const output = find("output", form);
const somethingChanged = changes();
const TIMES = {
  co_contraction: ["Both start within, s", 0.15],
  double_pulse: ["Longest pulse or gap, s", 0.4],
  hold_open: ["Hold open for, s", 1],
  quick_start: ["Strong within, s", 0.15],
};

/** The closer and the opener, as far as there are any. */
export function pair() {
  const chosen = (state.preview?.fitting?.channels ?? []).slice(0, 2);
  return [...new Set([...chosen, ...muscles()])].slice(0, 2);
}

function show() {
  const fitting = state.preview?.fitting ?? state.status?.fitting ?? {};
  const channels = fitting.channels ?? [];
  const isPaired = channels.length === 2 && ["proportional", "two_site"].includes(fitting.scheme);
  if (fitting.scheme && ![...scheme.options].some(({ value }) => value === fitting.scheme)) scheme.add(new Option(fitting.scheme));
  closer.replaceChildren(...options(muscles()));
  opener.replaceChildren(...(fitting.scheme === "proportional" ? [new Option("None: it opens at rest", "")] : []), ...options(muscles()));
  find("[value=quick_start]", switching).disabled = fitting.scheme !== "proportional";
  const fields = [
    [scheme, fitting.scheme, true],
    [closer, channels[0], channels.length === 1 || isPaired],
    [opener, channels[1] ?? "", isPaired || fitting.scheme === "proportional"],
    [wins, fitting.wins, isPaired && fitting.wins],
    [switching, fitting.switch, isPaired],
    [time, fitting.switch_time ?? TIMES[fitting.switch]?.[1], "switch_time" in fitting],
    [returning, fitting.return_after || "", "return_after" in fitting],
  ];
  for (const [field, value, isShown] of fields) [field.value, field.closest("label").hidden] = [value ?? "", !isShown];
  say(find("[data-time]", form), TIMES[fitting.switch]?.[0] ?? "");
}

on("preview status", () => {
  find("fieldset", form).disabled = !state.status;
  if (somethingChanged(state.preview?.fitting, muscles())) show();
});

const ONE_MUSCLE = { wins: "difference", switch: "none" };

function withScheme(name) {
  const isPaired = ["proportional", "two_site"].includes(name) && (pair().length === 2 || name === "two_site");
  const paired = { wins: name === "proportional" ? "strongest" : null, switch: "co_contraction", switch_time: null };
  return { scheme: name, channels: pair().slice(0, isPaired ? 2 : 1), ...(isPaired ? paired : ONE_MUSCLE) };
}

/** Choosing the other's muscle swaps the two. */
function withMuscle(place, name) {
  const channels = [...state.preview.fitting.channels];
  if (!name) return { channels: channels.slice(0, 1), ...ONE_MUSCLE };
  if (channels[1 - place] === name) channels[1 - place] = channels[place] ?? muscles().find((other) => other !== name);
  channels[place] = name;
  return { channels };
}

form.onsubmit = (event) => event.preventDefault();
form.onchange = async ({ target }) => {
  if (!target.reportValidity()) return;
  const number = Number.isNaN(target.valueAsNumber) ? null : target.valueAsNumber;
  const settings = {
    scheme: () => withScheme(scheme.value),
    closer: () => withMuscle(0, closer.value),
    opener: () => withMuscle(1, opener.value),
    wins: () => ({ wins: wins.value }),
    switch: () => ({ switch: switching.value, switch_time: null }),
    switch_time: () => ({ switch_time: number }),
    return_after: () => ({ return_after: number ?? 0 }),
  }[target.name]();
  if (!(await change(settings, output))) show();
};
