// Onset marks: their list, and saving each change.

import { address, get, send, takePath, upload } from "../api.js";
import { attempt, find, make, nameTag, say } from "../dom.js";
import { count, figure } from "../format.js";
import { emit, on } from "../state.js";
import { ownWords } from "../words.js";
import { change, moveCursor, reopen, snap, view } from "./view.js";

const MAX_ROWS = 200;
const MAX_UNDOS = 100;
const SAME = 0.15; // Seconds within which a detected onset counts as marked already.

const panel = find("#marks");
const [list, output, download] = [find(".list", panel), find("output", panel), find("[data-download]", panel)];
const rows = new WeakMap();
const [undoing, picker] = [find("[name=undo]", panel), find("[type=file]", panel)];
let saving = Promise.resolve();
let history = []; // The marks after each change. The last is the present.

const asRows = (marks) => marks.map(({ channel, onset, offset }) => [channel, onset, offset !== null && offset >= onset ? offset : null]);
const fromRows = (rows) => rows.map(([channel, onset, offset]) => ({ channel, onset, offset }));

function remember(states) {
  history = states.slice(-MAX_UNDOS);
  undoing.disabled = history.length < 2;
}

export function undo() {
  if (history.length < 2) return;
  change({ marks: fromRows(history.at(-2)), chosenMark: null });
  remember(history.slice(0, -2));
  saveMarks();
  emit("unmarked");
}

/** A key deletes only what can be seen. */
export function deleteInView(...candidates) {
  const mark = candidates.find((each) => each && each.onset >= view.span[0] && each.onset <= view.span[1]);
  if (mark) deleteMark(mark);
  else say(output, "No mark in view is chosen, so none was deleted.", "warn");
  emit("unmarked");
}

export const marksSaved = () => saving;

export function nearestMark(channel, time, reach) {
  const near = view.marks.filter((mark) => mark.channel === channel && Math.abs(mark.onset - time) <= reach);
  return near.sort((a, b) => Math.abs(a.onset - time) - Math.abs(b.onset - time))[0];
}

export function addMark(channel, time) {
  const existing = nearestMark(channel, snap(time), 0);
  const mark = existing ?? { channel, onset: snap(time), offset: null };
  change({ marks: existing ? view.marks : [...view.marks, mark], chosenMark: mark });
  saveMarks();
}

export function moveMark(mark, time) {
  mark.onset = snap(time);
  change({ chosenMark: mark });
}

function deleteMark(mark) {
  change({ marks: view.marks.filter((each) => each !== mark), chosenMark: null });
  saveMarks();
}

/** In turn, since each save builds on the one before. What cannot be saved is taken off the screen. */
export function saveMarks() {
  const { take } = view;
  const marks = asRows(view.marks);
  if (JSON.stringify(marks) !== JSON.stringify(history.at(-1))) remember([...history, marks]);
  const basis = take.basis;
  change({ marks: view.marks });
  say(output, "Saving", "busy");
  const turn = (saving = saving.then(async () => {
    if (basis !== take.basis) return;
    try {
      if (take.marksError) throw new Error(take.marksError);
      Object.assign(take, await send("PUT", takePath(take.name, "/marks"), { marks, revision: take.revision }, { key: take.key }), { marks });
      if (turn === saving && take === view.take) say(output, `${count(marks.length, "mark")} saved.`, "good");
    } catch (error) {
      await restore(take);
      if (take.marksError) showUnreadable(take);
      else say(output, `Not saved. ${error.message}`, "bad");
    }
  }));
}

async function restore(take) {
  const { marks, revision } = await get(takePath(take.name), { key: take.key }).catch(() => take);
  Object.assign(take, { marks, revision, basis: Symbol() }); // Changes that still wait were made on the old marks.
  if (take !== view.take) return;
  remember([marks]);
  change({ marks: fromRows(marks), chosenMark: null });
}

function row(mark) {
  const label = view.take.labels[mark.channel];
  const go = () => {
    change({ channel: mark.channel, chosenMark: mark });
    moveCursor(mark.onset);
  };
  const time = make("input", { type: "number", step: "any", min: 0, "aria-label": `Onset of ${label}, s` });
  time.onchange = () => {
    if (!(time.valueAsNumber >= 0 && time.valueAsNumber <= view.take.seconds)) {
      time.value = mark.onset;
      return say(output, `A mark must lie within the take, at 0–${figure(view.take.seconds, 7)} s. It stays where it was.`, "bad");
    }
    moveMark(mark, time.valueAsNumber);
    saveMarks();
  };
  time.onkeydown = (event) => {
    const direction = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (!direction) return;
    event.preventDefault();
    time.value = mark.onset + direction * (event.shiftKey ? 0.01 : 1 / view.take.rate);
    time.onchange();
  };
  const remove = () => {
    deleteMark(mark);
    find("[name=add]", panel).focus();
  };
  return make("li", make("button.link", { onclick: go }), time, make("button", { onclick: remove, "aria-label": `Delete this mark of ${label}` }, "Delete"));
}

/** Of many marks, those around the chosen one are listed. Rows are kept, so that the focus stays in one. */
function showList() {
  const sorted = view.marks.toSorted((a, b) => a.onset - b.onset);
  const first = Math.max(0, Math.min(sorted.indexOf(view.chosenMark) - MAX_ROWS / 2, sorted.length - MAX_ROWS));
  const items = sorted.slice(first, first + MAX_ROWS).map((mark) => {
    if (!rows.has(mark)) rows.set(mark, row(mark));
    find("input", rows.get(mark)).value = mark.onset;
    const [link, label] = [find("button", rows.get(mark)), view.take.labels[mark.channel]];
    if (link.textContent !== label) link.replaceChildren(nameTag(label, view.take.labels));
    return rows.get(mark);
  });
  const focused = document.activeElement;
  if (items.length !== list.children.length || items.some((item, index) => item !== list.children[index])) {
    list.replaceChildren(...items);
    if (list.contains(focused)) focused.focus();
  }
  download.hidden = !items.length;
}

on("view:marks view:chosenMark labels", showList);
on("view:take", (take) => {
  download.href = address(takePath(take.name, "/file/marks"));
  remember([take.marks]);
  if (take.marksError) showUnreadable(take);
  else say(output, "");
});

function showUnreadable(take) {
  const setAside = async () => {
    await send("DELETE", takePath(take.name, "/marks"));
    await reopen();
    return "The old marks are in the bin.";
  };
  const control = make("button.small", { onclick: () => attempt(output, setAside, { control }) }, "Move them to the bin");
  say(output, [`The marks cannot be read, and so cannot be changed. ${ownWords(take.marksError)}`, control], "bad");
}

async function addFrom(file, progress) {
  const { take } = view;
  const { marks } = await upload("POST", address(takePath(take.name, "/marks"), { name: file.name, key: take.key }), file, progress);
  if (take !== view.take) return;
  const fresh = fromRows(marks).filter(({ channel, onset }) => !nearestMark(channel, onset, 0.5 / take.rate));
  if (!fresh.length) throw new Error(marks.length ? `All marks of ${file.name} are here already.` : `${file.name} holds no marks.`);
  change({ marks: [...view.marks, ...fresh] });
  setTimeout(saveMarks); // It has the last word in the output.
}

undoing.onclick = undo;
picker.onchange = () => {
  const [file] = picker.files;
  picker.value = "";
  attempt(output, (progress) => addFrom(file, progress));
};

find("[name=add]", panel).onclick = () => addMark(view.channel, view.cursor);
find("[name=adopt]", panel).onclick = () => {
  const { channel, span, take } = view;
  const fresh = take.activations[channel].filter(([onset]) => onset >= span[0] && onset <= span[1] && !nearestMark(channel, onset, SAME));
  if (!fresh.length) return say(output, `${take.labels[channel]} has no unmarked onset in view.`, "warn");
  change({ marks: [...view.marks, ...fresh.map(([onset, offset]) => ({ channel, onset: snap(onset), offset: snap(offset) }))] });
  saveMarks();
};
