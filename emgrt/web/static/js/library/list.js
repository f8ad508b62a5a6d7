// Finds takes, and lists them.

import "./bin.js";
import "./picked.js";
import "./uploads.js";
import { address, takePath } from "../api.js";
import { changes, find, findAll, make, say } from "../dom.js";
import { clock, count, date, size } from "../format.js";
import { emit, on } from "../state.js";
import { library, pick, pickOnly, picked, plain } from "./store.js";

const ROWS = 60;
const NONE = "\n"; // No name has it.
const NO_TAKES = ["There are no takes yet. Upload a file, or ", make("a.button", { href: "#record" }, "Record a take")];
const STATES = { cut: ["Cut short", "warn"], busy: ["Under Record", "busy"] };

const page = find("#takes");
const [filters, body, all, more, empty] = [".filters", "tbody", "thead input", "[name=more]", ".empty"].map((each) => find(each, page));
const { words, person, condition, from, until } = filters.elements;
const [rowsChanged, choicesChanged] = [changes(), changes()];
let [found, room, lastPicked] = [[], ROWS, null];

function isWanted() {
  const sought = plain(words.value).split(/\s+/).filter(Boolean);
  const first = from.value ? new Date(`${from.value}T00:00`) / 1000 : -Infinity;
  const last = until.value ? new Date(`${until.value}T23:59:59.999`) / 1000 : Infinity;
  const is = (select, value) => !select.value || select.value === (value || NONE);
  return (take) => is(person, take.person) && is(condition, take.condition) && take.time >= first && take.time <= last && sought.every((word) => take.words.includes(word));
}

function show() {
  const { takes, unread, isLoaded } = library;
  found = takes.filter(isWanted());
  if (rowsChanged(found.slice(0, room))) body.replaceChildren(...found.slice(0, room).map(row));
  find("table", page).hidden = !found.length;
  more.hidden = found.length <= room;
  empty.hidden = found.length > 0 || !isLoaded;
  filters.hidden = !takes.length;
  say(empty, takes.length ? "No take matches all of that." : NO_TAKES);
  const number = found.length < takes.length ? `${found.length} of ${count(takes.length, "take")}` : count(takes.length, "take");
  say(find("[data-count]", page), takes.length ? `${number}.${unread ? ` The person and date of ${unread} are still being read.` : ""}` : "");
  emit("picked");
}

function row({ name, size: bytes, time, isDated, seconds, person, condition, note, state }) {
  const box = make("input", { type: "checkbox", value: name, "aria-label": `Pick ${name}` });
  const link = make("a", { href: `#review/${encodeURIComponent(name)}` }, name);
  const pill = state && make("span.pill", { "data-tone": STATES[state][1] }, STATES[state][0]);
  const edit = make("button.small", { "aria-label": `Edit ${name}` }, "Edit");
  const download = make("a.button.small", { href: address(takePath(name, "/file")), download: name, "aria-label": `Download ${name}` }, "Download");
  edit.onclick = () => {
    pickOnly([name]);
    emit("edit");
  };
  return make(
    "tr",
    make("td", make("label.check", box)),
    make("td", link, pill, note && make("small.hint", note.length > 160 ? `${note.slice(0, 159)}…` : note)),
    make("td", person),
    make("td", condition),
    make("td.hint", date(time), !isDated && make("small", "last changed")),
    make("td.number.hint", seconds !== null && clock(seconds), make("small", size(bytes))),
    make("td.number", edit, download),
  );
}

function offer(select, list, known, everything, nothing) {
  const chosen = select.value;
  select.replaceChildren(new Option(everything, ""), ...known.map((each) => new Option(each)), new Option(nothing, NONE));
  select.value = [...known, NONE].includes(chosen) ? chosen : "";
  list.replaceChildren(...known.map((each) => new Option(each)));
}

on("library", () => {
  const known = (field) => [...new Set(library.takes.map((take) => take[field]))].filter(Boolean).sort(new Intl.Collator([], { numeric: true }).compare);
  const [people, labels] = [known("person"), known("condition")];
  if (choicesChanged(people, labels)) {
    offer(person, find("#known-people"), people, "Anyone", "No person");
    offer(condition, find("#known-labels"), labels, "Any", "No label");
  }
  show();
});

on("picked", () => {
  for (const box of findAll("input", body)) box.checked = picked.has(box.value);
  const here = found.filter(({ name }) => picked.has(name)).length;
  [all.checked, all.indeterminate] = [here > 0 && here === found.length, here > 0 && here < found.length];
  emit("unlisted", picked.size - here);
});

/** With Shift, all from the last one. */
body.onclick = ({ target, shiftKey }) => {
  if (target.type !== "checkbox") return;
  const names = found.map(({ name }) => name);
  const ends = [target.value, shiftKey && names.includes(lastPicked) ? lastPicked : target.value].map((name) => names.indexOf(name));
  lastPicked = target.value;
  pick(names.slice(Math.min(...ends), Math.max(...ends) + 1), target.checked);
};
all.onchange = () => pick(found.map(({ name }) => name), all.checked);
filters.onsubmit = (event) => event.preventDefault();
filters.oninput = () => {
  room = ROWS;
  show();
};
more.onclick = () => {
  room += 4 * ROWS;
  show();
};
