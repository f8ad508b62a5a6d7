// Uploads takes, chosen or dropped.

import { address, upload } from "../api.js";
import { attempt, find, say } from "../dom.js";
import { size } from "../format.js";
import { on } from "../state.js";
import { output, refresh } from "./store.js";

const page = find("#takes");
const picker = find("[type=file]", page);

/** One bad file does not stop the others. */
async function uploadAll(files, progress) {
  const [stored, failures] = [[], []];
  for (const file of files) {
    const sent = upload("POST", address("takes", { name: file.name }), file, progress);
    await sent.then(({ name }) => stored.push(name), (error) => failures.push(error.message));
  }
  await refresh();
  const success = stored.length ? [`Uploaded ${stored.length > 5 ? `${stored.length} takes` : stored.join(", ")}.`] : [];
  if (failures.length) throw new Error([...new Set(failures), ...success].join(" "));
  return success[0];
}

const start = (files) => attempt(output, (progress) => uploadAll(files, progress));

on("session", ({ maxUpload, suffixes }) => {
  picker.accept = suffixes.join();
  say(find("[data-limit]", page), `Upload or drop recordings of up to ${size(1e6 * maxUpload)}: ${suffixes.join(" ")}`);
});

picker.onchange = () => {
  start([...picker.files]);
  picker.value = "";
};
page.ondragover = (event) => event.preventDefault();
page.ondrop = (event) => {
  event.preventDefault();
  start([...event.dataTransfer.files]);
};
