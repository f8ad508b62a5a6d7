// Says where the muscles rest, for a take that does not begin so. The choice is kept with the take.

import { attempt, find } from "../dom.js";
import { on } from "../state.js";
import { reopen, saveNotes, view } from "./view.js";

const [select, output] = [find("#viewer [name=rest]"), find("#take .heading output")];

function show() {
  const { noted: { rest }, is_stored: isStored } = view.take;
  const stretch = Array.isArray(rest) ? [new Option(`Rest: ${rest.map((time) => time.toFixed(2)).join("–")} s`, "kept")] : [];
  const usual = new Option(isStored ? "Rest: as learnt live" : "Rest: the usual", "");
  select.replaceChildren(usual, new Option("Rest: the quietest stretch", "auto"), ...stretch, new Option("Rest: use the interval", "interval"));
  select.value = stretch.length ? "kept" : (rest ?? "");
}

async function choose() {
  if (select.value === "interval" && !view.interval) throw new Error("First select a stretch in which all muscles rest.");
  await saveNotes({ rest: select.value === "interval" ? view.interval : select.value || null });
}

on("view:take", show);
select.onchange = async () => ((await attempt(output, choose)) ? reopen() : show());
