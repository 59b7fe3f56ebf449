// The connection to the daemon: one WebSocket for state, and requests for commands.

import { change, publish, reset, state } from "./state.js";

/** The daemon speaks twice a second. A network that has gone closes nothing, so silence counts. */
const SILENCE_MS = 3000;
const RETRY_MS = 750;

const address = new URL(location.href);
const token = address.searchParams.get("token") ?? "";
let socket, watchdog, retry;

/** The demo member whom the page commands; empty for the daemon's own. */
export const seat = () => address.searchParams.get("as") ?? "";

/** A URL that carries the token, for sockets, players and links, which can set no header. */
export function url(route, parameters = {}) {
  return `${location.origin}/v1/${route}?${new URLSearchParams({ ...parameters, as: seat(), token })}`;
}

export const openSocket = (route, parameters) => new WebSocket(url(route, parameters).replace(/^http/, "ws"));

/** GETs a route, or POSTs the body to it. It throws the API's {message, reason, holders}. */
export async function request(route, body) {
  let response, answer;
  try {
    response = await fetch(url(route), body && { method: "POST", body: JSON.stringify(body) });
    answer = await response.json();
  } catch {
    throw { message: "The device did not answer. The command may not have been carried out." };
  }
  if (!response.ok) throw { ...answer.error, status: response.status };
  return answer;
}

export function send(message) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

export function connect() {
  drop();
  socket = openSocket("console/live");
  socket.onclose = lost;
  socket.onmessage = ({ data }) => {
    expectWord();
    const { events = [], refusal, ...parts } = JSON.parse(data);
    change({ ...parts, link: "up" });
    events.forEach(publish);
    if (refusal) publish({ type: "hold-refused", problem: refusal });
  };
  expectWord();
}

export function changeSeat(name) {
  address.searchParams.set("as", name);
  history.replaceState(null, "", address);
  connect();
  reset();
}

function expectWord() {
  clearTimeout(watchdog);
  watchdog = setTimeout(lost, SILENCE_MS);
}

function drop() {
  clearTimeout(watchdog);
  clearTimeout(retry);
  if (!socket) return;
  socket.onclose = socket.onmessage = null;
  socket.close();
  socket = null;
}

function lost() {
  drop();
  if (state.link !== "gone") change({ link: "gone" });
  reset();
  retry = setTimeout(probe, RETRY_MS);
}

// A browser tells nothing of why a WebSocket failed, and delays each further attempt by
// seconds. So the wait for the daemon is done with plain requests.
async function probe() {
  const abort = new AbortController();
  const limit = setTimeout(() => abort.abort(), SILENCE_MS);
  const response = await fetch(url("status"), { method: "HEAD", signal: abort.signal }).catch(() => null);
  clearTimeout(limit);
  if (response?.ok) return connect();
  change({ link: response?.status === 401 ? "locked" : "gone" });
  reset();
  retry = setTimeout(probe, RETRY_MS);
}
