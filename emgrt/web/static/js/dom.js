// Builds elements. Text only ever enters as text nodes, and the page's policy forbids parsing HTML.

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

/** Touches the element only on a change, which spares layout, and spares a screen reader repeats. */
export function say(element, text, tone) {
  if (element.textContent !== text) element.textContent = text;
  if (tone && element.dataset.tone !== tone) element.dataset.tone = tone;
}

export function table(headings, rows, textColumns = 1) {
  const cell = (tag) => (content, index) => make(index < textColumns ? tag : `${tag}.number`, content);
  const body = rows.map((row) => make("tr", row.map(cell("td"))));
  return make("table.rows", make("thead", make("tr", headings.map(cell("th")))), make("tbody", body));
}

export const bar = () => make("div.bar", { "aria-hidden": "true" }, make("i"));

export function fill(bar, share) {
  bar.firstChild.style.transform = `scaleX(${Math.min(1, Math.max(0, share || 0)).toFixed(3)})`;
}

/** Run `work`, and tell in `output` what it returns or throws. A busy `control` keeps the focus, but does nothing. */
export async function attempt(output, work, { control, meanwhile = "" } = {}) {
  if (control?.getAttribute("aria-busy") === "true") return false;
  control?.setAttribute("aria-busy", "true");
  say(output, meanwhile, "busy");
  try {
    say(output, (await work()) ?? "", "good");
    return true;
  } catch (error) {
    if (error.name !== "AbortError") say(output, error.message, "bad");
    return false;
  } finally {
    control?.removeAttribute("aria-busy");
  }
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
