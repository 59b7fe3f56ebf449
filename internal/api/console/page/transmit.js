// The transmit button. Held, it is a lease that the daemon ends if the page falls silent.
// Latched, it is the plain transmit command, which outlives the page.

import { cue } from "./alarm.js";
import { order, sentence, source, toast } from "./commands.js";
import { request, send } from "./daemon.js";
import { byId, html, plainList, setText } from "./dom.js";
import { watchPresses } from "./press.js";
import { change, group, nameOf, onChange, onEvent, onReset, preference, state } from "./state.js";

const RENEW_MS = 500;
/** How long a refusal stays on the button, and how long once the group is free again. */
const OUTCOME_MS = 10000;
const BRIEF_OUTCOME_MS = 2000;
/** The reasons that others are transmitting, which "transmit anyway" gets round. */
const CONTESTED = ["limit-reached", "pre-empted"];

const button = byId("transmit"), anyway = byId("anyway");
let latching = preference("latch") === "true";
/** {button, renewal} while a button is held. */
let held = null;
let asking = false;
/** Why the user is not transmitting: {phase, title, detail, reason, group, at}. */
let outcome = null;
/** The groups in which a request waits at the server. The status shows one only if the server discloses its place. */
const queued = new Set();

const inQueue = (g) => g.queue_position > 0 || queued.has(g.name);
const busy = () => asking || group().transmitting || inQueue(group());

function begin(pressed) {
  outcome = null;
  asking = true;
  return { group: group().name, source: source(), anyway: pressed === anyway };
}

function toggle(pressed) {
  if (state.link !== "up") return;
  if (busy()) order("stop", { group: group().name });
  else request("transmit", begin(pressed)).catch(refused).finally(() => settle());
  queued.delete(group().name);
  change();
}

function press(pressed) {
  if (latching || state.link !== "up" || busy()) return toggle(pressed);
  send({ hold: begin(pressed) });
  held = { button: pressed, renewal: setInterval(() => send({}), RENEW_MS) };
  change();
}

function release() {
  if (!held) return;
  send({ release: true });
  clearInterval(held.renewal);
  held = null;
  settle();
}

function settle() {
  asking = false;
  change();
}

function setOutcome(next) {
  outcome = { ...next, at: performance.now() };
  cue("denied");
  settle();
}

function outcomeStands(g) {
  if (outcome?.group !== g.name) return false;
  const free = CONTESTED.includes(outcome.reason) && g.transmitters.length < g.limit;
  return Boolean(held) || performance.now() - outcome.at < (free ? BRIEF_OUTCOME_MS : OUTCOME_MS);
}

function refused({ kind = "refused", message, reason, holders = [] }) {
  if (reason === "stopped") return; // by the user, before the answer came
  const detail = reason === "limit-reached" && holders.length ? describeHolders(holders) : sentence(message);
  setOutcome({ phase: "refused", title: kind === "refused" && reason ? "Refused" : "Cannot transmit", detail, reason, group: group().name });
}

const describeHolders = (ids) => `${ids.map(nameOf).join(", ")} ${ids.length > 1 ? "are" : "is"} transmitting`;

onEvent((event) => {
  if (event.type === "hold-refused") return refused(event.problem);
  if (event.type === "queued") queued.add(event.group);
  else if (["granted", "refused", "call-ended"].includes(event.type)) queued.delete(event.group);
  if (event.past) return;
  if (event.type === "length-warning" || event.type === "warning") return toast(event.text);
  if (event.group !== group().name) return;
  const { type, reason, member, text } = event;
  if (type === "granted") {
    outcome = null;
    cue("granted");
  } else if (type === "refused") {
    refused({ ...event, message: text });
  } else if (type === "revoked" && reason === "pre-empted") {
    setOutcome({ phase: "revoked", title: "Pre-empted", detail: member ? `by ${nameOf(member)}` : sentence(text), reason, group: event.group });
  } else if (type === "revoked" || (type === "released" && reason && reason !== "stopped")) {
    setOutcome({ phase: "revoked", title: "Stopped", detail: sentence(text), reason, group: event.group });
  }
});

function appearance(g) {
  const toStop = held ? "Let go to stop" : "Tap to stop";
  if (g.transmitting) return { phase: "granted", title: "On air", detail: toStop };
  if (inQueue(g)) return { phase: "asking", title: g.queue_position ? `Number ${g.queue_position} in the queue` : "In the queue", detail: toStop };
  if (asking) return { phase: "asking", title: "Asking…", detail: toStop };
  if (outcomeStands(g)) return outcome;
  const detail = g.transmitters.length ? describeHolders(g.transmitters) : `${g.name} is free`;
  return { phase: "idle", title: latching ? "Tap to transmit" : "Hold to transmit", detail };
}

const showSources = plainList(byId("source"), (name) => html("option", { value: name }, name || "Default"));

onChange(() => {
  if (group().transmitting) asking = false;
  const { phase, title, detail, reason } = appearance(group());
  button.dataset.phase = phase;
  setText(byId("transmit-title"), title);
  setText(byId("transmit-detail"), detail);
  setText(byId("transmit-spoken"), phase === "idle" || (phase === "asking" && !inQueue(group())) ? "" : `${title}. ${detail}`);

  const offered = state.profile.may_transmit_anyway && state.status.mode !== "on-network" && CONTESTED.includes(reason);
  anyway.hidden = !offered && held?.button !== anyway;
  setText(anyway, latching ? "Transmit anyway" : "Hold to transmit anyway");
  byId("latch").setAttribute("aria-pressed", latching);
  byId("source-choice").hidden = state.profile.sources.length === 0;
  showSources(["", ...state.profile.sources]);
});

onReset(() => {
  release();
  queued.clear(); // the past events bring it back
  outcome = null;
  settle();
});

byId("latch").addEventListener("click", () => {
  latching = !latching;
  preference("latch", latching);
  change();
});
watchPresses([button, anyway], { press, release, activate: toggle });
