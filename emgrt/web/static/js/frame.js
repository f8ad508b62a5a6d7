// What surrounds every page: the state of the link, the alarm and the lock.

import { useToken } from "./api.js";
import { attempt, find, findAll, onSubmit, say } from "./dom.js";
import { whose } from "./format.js";
import { reconnect } from "./link.js";
import { isPrompted } from "./prompts.js";
import { on, state } from "./state.js";

const [pill, alarm, lock, unlock] = ["#link-pill", "#alarm", "#lock", "#unlock"].map((id) => find(id));
const [person, setAside] = [find("#person-pill"), find("#set-aside")];

// Banners come and go, and a figure with its buttons must still fit below them.
new ResizeObserver(([{ target }]) => document.documentElement.style.setProperty("--top", `${target.offsetHeight}px`)).observe(find("#top"));

on("trouble status page taking prompted", () => {
  const { trouble, status, page, taking } = state;
  if (trouble) say(pill, trouble.title, trouble.tone);
  else if (status?.state === "calibrating") say(pill, isPrompted() ? "Motors held" : "Learning rest", "busy");
  else if (status) say(pill, /^(sim|wearer)\b/.test(status.source) ? "Simulated" : /^file\b/.test(status.source) ? "Replay" : "Live", "good");
  // Takes can be reviewed with no sensor, and even with no daemon.
  const matters = trouble?.code === "connection" || taking.phase === "recording" || !["review", "take"].includes(page);
  alarm.hidden = trouble?.tone !== "bad" || !matters;
  say(find("strong", alarm), alarm.hidden ? "" : `${trouble.title}.`);
  say(find("span", alarm), alarm.hidden ? "" : trouble.advice);
  const title = alarm.hidden ? "emgrt" : `${trouble.title} – emgrt`;
  if (document.title !== title) document.title = title;
});

on("status page", () => {
  const { status, page } = state;
  person.hidden = !status;
  setAside.hidden = !status?.set_aside || ["review", "take"].includes(page);
  if (!status) return;
  say(person, whose(status), status.set_aside ? "warn" : status.person ? "busy" : "plain");
  say(find("span", setAside), status.set_aside ? `No effort is shown or used, since ${status.set_aside}.` : "");
});

on("session", ({ hasToken, mayLook, mayChange }) => {
  lock.hidden = !hasToken || !mayLook;
  say(lock, mayChange ? "Lock" : "Unlock");
  if (mayChange || !mayLook) unlock.hidden = mayChange;
  find("[type=reset]", unlock).hidden = !mayLook;
});

function askForToken() {
  unlock.hidden = false;
  unlock.elements.token.focus();
}

export async function tryToken(token) {
  useToken(token);
  await reconnect();
}

on("locked", askForToken);
on("relocked", reconnect);
lock.onclick = () => (state.session.mayChange ? tryToken("") : askForToken());
unlock.onreset = () => (unlock.hidden = true);
onSubmit(unlock, () =>
  attempt(find("output", unlock), async () => {
    await tryToken(unlock.elements.token.value.trim());
    if (!state.session.mayChange) throw new Error("That is not the token.");
    unlock.reset();
  }),
);

for (const type of ["pointerdown", "focusin"]) {
  document.addEventListener(type, (event) => {
    for (const menu of findAll(".menu[open]")) menu.open = menu.contains(event.target);
  });
}
