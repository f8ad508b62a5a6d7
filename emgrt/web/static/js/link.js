// The WebSocket: it reconnects by itself, and judges whether what is on screen can be believed.

import { renewSession } from "./api.js";
import { changes } from "./dom.js";
import { packets } from "./packets.js";
import { emit, set, state } from "./state.js";
import { ownWords } from "./words.js";

// Seconds.
const SERVER_SILENCE = 2;
const CONNECTING = 5;
const RETRY = 0.5;
const SAMPLE_SILENCE = 0.75;
const LATE = 1.5;
const CLOCK_DRIFT = 5e-4;

const now = () => performance.now() / 1000;
const troubleChanged = changes();

let greeting = null;
let socket = null;
let isOpen = false;
let heard = now();
let hasBegun = false;
let leastOffset = Infinity; // Our clock minus the server's, on the quickest delivery so far.
let transit = 0;

export function tell(text) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(text);
}

/** How old the newest sample was when it arrived, in seconds. */
const lag = () => state.pulse.delay + transit;

export function connect() {
  setInterval(watch, 100);
  reconnect();
}

export async function reconnect() {
  drop();
  greeting?.abort();
  const own = (greeting = new AbortController());
  const session = await renewSession(own.signal).catch(() => null);
  if (own !== greeting) return;
  [greeting, heard] = [null, now()];
  if (!session?.mayLook) return;
  socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/stream`);
  socket.binaryType = "arraybuffer";
  socket.onclose = drop;
  socket.onmessage = receive;
}

function drop() {
  if (socket) {
    hasBegun = true;
    socket.onclose = socket.onmessage = null;
    socket.close();
  }
  [socket, isOpen, leastOffset, heard] = [null, false, Infinity, now()];
}

function receive(event) {
  tell("more");
  if (!isOpen) emit("connected");
  const silence = now() - heard;
  [isOpen, hasBegun, heard] = [true, true, now()];
  for (const packet of packets(event.data)) {
    if ("value" in packet) set(packet.type, packet.value);
    else emit(packet.type, packet);
  }
  const offset = heard - state.pulse.now;
  leastOffset = Math.min(offset, leastOffset + CLOCK_DRIFT * silence);
  transit = offset - leastOffset;
  judge();
}

function watch() {
  const patience = isOpen ? SERVER_SILENCE : socket || greeting ? CONNECTING : state.session.mayLook ? RETRY : 4 * RETRY;
  if (now() > heard + patience) {
    hasBegun = true;
    reconnect();
  }
  judge();
}

function judge() {
  const found = trouble();
  if (troubleChanged(found)) set("trouble", found);
}

function trouble() {
  const { status, pulse, session } = state;
  const bad = (code, title, advice) => ({ code, title, advice: ownWords(advice), tone: "bad" });
  if (session.hasToken && !session.mayLook) return { code: "locked", title: "Locked", advice: "Enter the token above.", tone: "plain" };
  if (!hasBegun) return { code: "connecting", title: "Connecting", advice: "", tone: "busy" };
  if (!isOpen) return bad("connection", "Connection lost", "This page reconnects by itself. Until then its stop button may not reach the motors.");
  if (!status && pulse.refusal) return bad("refused", "Keys refused", pulse.refusal);
  if (!status || status.state === "stopped") {
    return bad("daemon", "emgrt is not running", "Start its service, or type “emgrt run” in a terminal. This page carries on by itself.");
  }
  const stall = status.faults.find((fault) => fault.code === "stalled");
  if (status.source === "none") return bad("stalled", "No device chosen", "Choose one under Set up.");
  if (stall || status.state === "stalled") return bad("stalled", "Sensor stalled", stall?.message ?? "");
  if (status.state === "starting") return { code: "starting", title: "Waiting for the sensor", advice: "", tone: "busy" };
  if (pulse.silence === null || pulse.silence > SAMPLE_SILENCE) {
    return bad("silent", "No signal", "No samples are arriving. Check the sensor's power, and its cable or radio range.");
  }
  if (lag() > LATE) return bad("late", "Signal delayed", "The samples arrive too late to show as live. The link is slow, or a machine is overloaded.");
  return null;
}
