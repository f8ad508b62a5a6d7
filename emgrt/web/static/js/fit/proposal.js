// The guided minute. Nothing changes until its proposal is taken.

import { find, make, onSubmit, table } from "../dom.js";
import { percent } from "../format.js";
import { guided } from "../prompts.js";
import { on } from "../state.js";
import { change } from "./changes.js";
import { pair } from "./control.js";

const card = find("#proposal");
const [form, output, place] = [find("form", card), find("output", card), find("[data-proposal]", card)];
const KIND = "guided fitting";

const wording = (name, value) => find(`#control [name=${name}] [value=${value}]`).textContent.trim();

function summary({ settings, remarks, person }) {
  const keys = [["off", "Starts"], ["full", "Full"], ["on", "Switch"], ["strong", "Strong"]].filter(([key]) => settings[key]);
  const rows = settings.channels.map((name) => [name, ...keys.map(([key]) => percent(settings[key][name])), String(settings.curve[name])]);
  const use = make("button.primary", person ? `Use these settings for ${person}` : "Use these settings");
  use.onclick = async () => (await change(settings, output, person)) && place.replaceChildren();
  place.replaceChildren(
    table(["Muscle", ...keys.map(([, text]) => text), "Curve"], rows),
    make("p", `${wording("wins", settings.wins)}. Change joint by: ${wording("switch", settings.switch).toLowerCase()}.`),
    make("p.actions", use),
  );
  return [remarks.join(" "), "good"];
}

const begin = guided(KIND, form, output, "Cancel", summary);
on("guide", ({ kind, phase }) => (kind !== KIND || phase !== "done") && place.replaceChildren());
on("status", (status) => (find("button", form).disabled = !status?.calibration));
on("wearer", () => place.replaceChildren());
onSubmit(form, () => begin("fit/guide", { channels: pair() }));
