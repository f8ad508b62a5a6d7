// Builds elements. Text only ever enters as text nodes, and the page's policy forbids parsing HTML.

export { asLongAs, attempt, say } from "./notice.js";

export const find = (selector, within = document) => within.querySelector(selector);
export const findAll = (selector, within = document) => [...within.querySelectorAll(selector)];

/** make("td.number", {title: "..."}, "text", child). The properties may be left out. */
export function make(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  if (classes.length) element.classList.add(...classes);
  const properties = children[0]?.constructor === Object ? children.shift() : {};
  for (const [key, value] of Object.entries(properties)) {
    if (key.includes("-") || key === "list" || key === "role") element.setAttribute(key, value);
    else element[key] = value;
  }
  element.append(...children.flat(2).filter((child) => child != null && child !== false));
  return element;
}

/** A channel's name for a narrow place. What it shares with like names is cut first, so that left and right stay apart. */
export function nameTag(name, names) {
  const words = (text) => text.split(/(?<=[\s_.:-])(?![\s_.:-])|(?<=\p{Ll})(?=[\p{Lu}\d])/u);
  const alike = names.filter((other) => other !== name && other.slice(0, 6) === name.slice(0, 6)).map(words);
  const parts = [];
  for (const word of words(name)) {
    const isShared = alike.every((other) => other.some((each) => each.trim() === word.trim()));
    if (isShared && parts.at(-1)?.isShared) parts.at(-1).text += word;
    else parts.push({ text: word, isShared });
  }
  return make(name.length > 12 && name.length < 40 ? "span.name.wraps" : "span.name", { title: name }, parts.map(({ text, isShared }) => make(isShared ? "span.shared" : "span", text)));
}

export function table(headings, rows, textColumns = 1) {
  const cell = (tag) => (content, index) => make(index < textColumns ? tag : `${tag}.number`, content);
  const body = rows.map((row) => make("tr", row.map(cell("td"))));
  return make("table.rows", make("thead", make("tr", headings.map(cell("th")))), make("tbody", body));
}

export const options = (names) => names.map((name) => new Option(name, name));

export function markCurrent(element, isCurrent, kind = "true") {
  if (isCurrent) element.setAttribute("aria-current", kind);
  else element.removeAttribute("aria-current");
}

export function saveFile(name, content, type) {
  const url = URL.createObjectURL(new Blob([content], { type }));
  make("a", { href: url, download: name }).click();
  setTimeout(URL.revokeObjectURL, 60_000, url);
}

export const bar = () => make("div.bar", { "aria-hidden": "true" }, make("i"));

export function fill(bar, share) {
  bar.firstChild.style.transform = `scaleX(${Math.min(1, Math.max(0, share || 0)).toFixed(3)})`;
}

export function onSubmit(form, handle) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    handle(event.submitter ?? find("button", form));
  });
}

/** Ask in place of `button`. A modal dialog would put the stop button out of reach. */
export function confirmFirst(button, question, answer, act) {
  button.addEventListener("click", () => {
    const settle = (isWanted) => () => {
      asking.replaceWith(button);
      button.focus();
      if (isWanted) act();
    };
    const cancel = make("button", { type: "button", onclick: settle(false) }, "Cancel");
    const confirm = make("button.danger", { type: "button", onclick: settle(true) }, answer);
    const asking = make("span.actions", { role: "group", "aria-label": question }, question, confirm, cancel);
    button.replaceWith(asking);
    cancel.focus();
  });
}

/** Returns a function that tells whether its arguments differ from last time's. */
export function changes() {
  let last;
  return (...values) => last !== (last = JSON.stringify(values));
}

export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
