// Has the server analyse or export several takes, and waits for that.

import { address, get, send } from "../api.js";
import { make } from "../dom.js";
import { count } from "../format.js";
import { ownWords } from "../words.js";

const POLL = 300;
const MAX_LINES = 30;

/** A break in the connection does not end the work, so the wait goes on. */
async function run(kind, choice, doing, progress) {
  const path = `library/batches/${(await send("POST", `library/${kind}`, choice)).id}`;
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, POLL));
    const batch = await get(path).catch((error) => (error.code === "no_answer" ? { progress: "the console does not answer" } : Promise.reject(error)));
    if (batch.phase === "failed") throw new Error(batch.message);
    if (batch.phase === "done") return { ...batch, link: (which) => address(`${path}/${which}`) };
    progress(batch.progress ? `${doing}: ${batch.progress}` : doing);
  }
}

function leftOut(problems) {
  const more = problems.length > MAX_LINES ? [`And ${problems.length - MAX_LINES} more.`] : [];
  return [...problems.slice(0, MAX_LINES).map((problem) => `Left out: ${ownWords(problem)}`), ...more].map((line) => make("p", line));
}

export async function report(choice, progress) {
  const { title, warnings, problems, link } = await run("analysis", choice, "Analysing", progress);
  return [
    `The report on ${title} is ready${warnings ? `, with ${count(warnings, "warning")}` : ""}.`,
    make("a", { href: link("report"), target: "_blank" }, "Open the report"),
    make("a", { href: link("archive"), download: "" }, "Download it with its tables and SVG figures"),
    ...leftOut(problems),
  ];
}

export async function exportTakes(choice, progress) {
  const { lines, problems, link } = await run("export", choice, "Exporting", progress);
  const download = make("a", { href: link("archive"), download: "" }, "Download again");
  download.click();
  return [`Exported ${count(choice.takes.length - problems.length, "take")}.`, download, ...leftOut(problems), ...lines.map((line) => make("p", line))];
}
