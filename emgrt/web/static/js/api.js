// Requests to the server, and the token that goes with them.

import { emit, set, state } from "./state.js";

const noAnswer = () => Object.assign(new Error("The console does not answer. Check the network, and try again."), { code: "no_answer" });

let token = stored(() => localStorage.getItem("token")) ?? "";

function stored(access) {
  try {
    return access();
  } catch {
    return null; // Storage may be switched off. The token then lasts until the page is reloaded.
  }
}

// Lock holds for the whole browser, or another tab could still arm.
const otherTabs = new BroadcastChannel("lock");
otherTabs.onmessage = () => {
  token = "";
  emit("relocked");
};

export function useToken(value) {
  token = /^[!-~]*$/.test(value) ? value : "";
  stored(() => localStorage.setItem("token", token));
  if (!token) otherTabs.postMessage("locked");
}

/** A tab that slept, or lay in the history, has missed the news. */
function currentToken() {
  if (stored(() => localStorage.getItem("token")) === "") token = "";
  return token;
}

export async function renewSession(signal) {
  set("session", await request(address("session"), { method: "POST", signal }));
  return state.session;
}

export function address(path, query = {}) {
  const search = new URLSearchParams(query).toString();
  return `/api/${path}${search && "?"}${search}`;
}

export const takePath = (name, rest = "") => `takes/${encodeURIComponent(name)}${rest}`;

export const get = (path, query, signal) => request(address(path, query), { signal });

export const send = (method, path, body = {}, query) => request(address(path, query), { method, body: JSON.stringify(body) });

async function request(url, options) {
  let response, body;
  try {
    response = await fetch(url, { ...options, headers: { "X-Token": currentToken() } });
    const isJson = response.headers.get("Content-Type")?.includes("json");
    body = await (isJson ? response.json() : response.arrayBuffer());
  } catch (error) {
    throw error.name === "AbortError" ? error : noAnswer();
  }
  if (!response.ok) throw refusal(body, response.status);
  return body;
}

function refusal(body, status) {
  if (body?.code === "token") emit("locked");
  return Object.assign(new Error(body?.message ?? `The console failed (${status}). See its log.`), { code: body?.code });
}

/** What would be refused is not sent, since a browser shows no answer until the whole file has gone. */
export async function upload(method, url, file, progress) {
  const { mayChange, maxUpload } = state.session;
  if (!mayChange) throw refusal({ code: "token", message: "Uploads need the console's token." });
  if (file.size > maxUpload * 1e6) throw new Error(`${file.name} is over the limit of ${maxUpload} MB.`);
  return new Promise((resolve, reject) => {
    const sending = new XMLHttpRequest();
    sending.open(method, url);
    sending.responseType = "json";
    sending.setRequestHeader("X-Token", currentToken());
    sending.upload.onprogress = (event) => progress(`Uploading ${file.name}: ${Math.floor((100 * event.loaded) / event.total)} %`);
    sending.onerror = () => reject(noAnswer());
    sending.onload = () => (sending.status === 200 ? resolve(sending.response) : reject(refusal(sending.response, sending.status)));
    sending.send(file);
  });
}
