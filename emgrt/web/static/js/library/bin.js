// The bin: what is in it, restoring, and emptying.

import { send } from "../api.js";
import { attempt, confirmFirst, find, make, say } from "../dom.js";
import { count, date, size } from "../format.js";
import { on } from "../state.js";
import { library, output, refresh } from "./store.js";

const ROWS = 300;
const KINDS = { take: "", video: "The video of ", marks: "The marks of " };

const [panel, toggle, empty] = [find("#bin"), find("#takes [name=bin]"), find("#bin [name=empty]")];
let seen = [];

export async function restore(ids) {
  const { takes } = await send("POST", "library/restore", { ids }).finally(refresh);
  return takes.length > 3 ? `Restored ${takes.length} takes.` : `Restored ${takes.join(", ")}.`;
}

function row({ id, name, kind, size: bytes, time }) {
  const control = make("button.small", { "aria-label": `Restore ${KINDS[kind].toLowerCase()}${name}` }, "Restore");
  control.onclick = () => attempt(output, () => restore([id]), { control }).then(() => toggle.focus());
  return make("li", make("span", KINDS[kind], name), make("span.hint", `${size(bytes)}, deleted ${date(time)}`), control);
}

function show() {
  const { bin } = library;
  say(toggle, bin.length ? `Bin (${bin.length})` : "Bin");
  if (panel.hidden) return;
  find("ul", panel).replaceChildren(...bin.slice(0, ROWS).map(row));
  empty.hidden = !bin.length;
  const older = bin.length > ROWS ? ` ${bin.length - ROWS} older ones are not listed.` : "";
  say(find("p", panel), bin.length ? `They keep their marks, notes and videos, and stay until you empty the bin.${older}` : "The bin is empty.");
}

on("library", show);
toggle.onclick = () => {
  panel.hidden = !panel.hidden;
  toggle.setAttribute("aria-expanded", !panel.hidden);
  show();
};

empty.addEventListener("click", () => (seen = library.bin.map(({ id }) => id)));
confirmFirst(empty, "Destroy all in the bin? That cannot be undone.", "Yes, destroy", () =>
  attempt(output, async () => {
    await send("POST", "library/empty", { ids: seen }).finally(refresh);
    toggle.focus();
    return `Destroyed ${count(seen.length, "item")}.`;
  }),
);
