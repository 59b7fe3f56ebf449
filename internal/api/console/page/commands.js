// Commands whose only news is failure, which is shown above the transmit button.

import { request } from "./daemon.js";
import { byId, setText } from "./dom.js";
import { printable } from "./state.js";

const TOAST_MS = 7000;
let toastTimer;

export const sentence = (text) => printable(text.charAt(0).toUpperCase() + text.slice(1));

export function toast(text) {
  setText(byId("toast"), sentence(text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => setText(byId("toast"), ""), TOAST_MS);
}

export const order = (verb, fields = {}) => request(verb, fields).catch((problem) => toast(problem.message));

/** The configured source that the user picked; empty for the device's own. */
export const source = () => byId("source").value;
