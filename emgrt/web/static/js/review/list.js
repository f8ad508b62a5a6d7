// The takes in the recordings folder, and uploads.

import { address, get, takePath, upload } from "../api.js";
import { attempt, changes, find, make, say } from "../dom.js";
import { date, size } from "../format.js";
import { on, state } from "../state.js";

const MAX_ROWS = 300;

const page = find("#takes");
const [search, picker, output, empty] = ["[type=search]", "[type=file]", "output", ".empty"].map((each) => find(each, page));
const phaseChanged = changes();
let takes = [];

async function refresh() {
  if (state.page !== "review" || !state.session.mayLook) return;
  try {
    takes = await get("takes");
    show();
  } catch (error) {
    say(output, error.message, "bad");
  }
}

function show() {
  const found = takes.filter(({ name }) => name.toLowerCase().includes(search.value.trim().toLowerCase()));
  find("tbody", page).replaceChildren(...found.slice(0, MAX_ROWS).map(row));
  find("table", page).hidden = !found.length;
  empty.hidden = found.length > 0 && found.length <= MAX_ROWS;
  if (found.length) say(empty, `${found.length - MAX_ROWS} older takes are not listed. Find them by name.`);
  else say(empty, takes.length ? "No take has that in its name." : "There are no takes yet. Record one, or upload a file.");
}

function row({ name, size: bytes, time }) {
  const link = make("a", { href: `#review/${encodeURIComponent(name)}` }, name);
  const download = make("a.button.small", { href: address(takePath(name, "/file")), download: name, "aria-label": `Download ${name}` }, "Download");
  return make("tr", make("td", link), make("td.hint", date(time)), make("td.number.hint", size(bytes)), make("td.number", download));
}

/** One bad file does not stop the others. */
async function uploadAll(files) {
  const [stored, failures] = [[], []];
  for (const file of files) {
    const sent = upload("POST", address("takes", { name: file.name }), file, (text) => say(output, text, "busy"));
    await sent.then(({ name }) => stored.push(name), (error) => failures.push(error.message));
  }
  await refresh();
  const success = stored.length ? [`Uploaded ${stored.join(", ")}.`] : [];
  if (failures.length) throw new Error([...new Set(failures), ...success].join(" "));
  return success[0];
}

on("page connected", refresh);
on("taking", ({ phase }) => phaseChanged(phase) && refresh());
on("session", ({ maxUpload, suffixes }) => {
  picker.accept = suffixes.join();
  say(find("[data-limit]", page), `Upload or drop recordings of up to ${size(1e6 * maxUpload)}: ${suffixes.join(" ")}`);
});

search.oninput = show;
picker.onchange = () => {
  const files = [...picker.files];
  picker.value = "";
  attempt(output, () => uploadAll(files));
};
page.ondragover = (event) => event.preventDefault();
page.ondrop = (event) => {
  event.preventDefault();
  attempt(output, () => uploadAll([...event.dataTransfer.files]));
};
