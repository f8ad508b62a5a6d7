// Chooses among the sets of channels in a file that has several devices, rates, variables or sheets.

import { get, send, takePath } from "../api.js";
import { attempt, find } from "../dom.js";
import { figure } from "../format.js";
import { reopen } from "./view.js";

const NAMED = 3;

const [label, select, output] = [find("#groups"), find("#groups select"), find("#take .heading output")];

export const hideGroups = () => (label.hidden = true);

function title({ channels, rate }) {
  const more = channels.length > NAMED ? ` and ${channels.length - NAMED} more` : "";
  return `${channels.slice(0, NAMED).join(", ")}${more}${rate ? `, at ${figure(rate, 6)}/s` : ""}`;
}

/** `take` is null if it could not be opened, which another choice may mend. */
export async function offerGroups(name, take, signal) {
  const groups = await get(takePath(name, "/groups"), {}, signal).catch(() => []);
  if (signal.aborted) return;
  label.hidden = groups.length < 2 && !take?.noted.channels.length;
  const choices = [{ channels: [] }, ...groups];
  select.replaceChildren(new Option("Chosen by emgrt"), ...groups.map((group) => new Option(title(group))));
  select.selectedIndex = take ? choices.findIndex(({ channels }) => channels.join("\n") === take.noted.channels.join("\n")) : -1;
  select.onchange = async () => {
    const choose = async () => void (await send("PATCH", takePath(name, "/notes"), { channels: choices[select.selectedIndex].channels }));
    if (await attempt(output, choose)) reopen();
  };
}
