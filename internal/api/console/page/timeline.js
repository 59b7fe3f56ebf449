// What has happened, newest first, by the browser's clock.

import { byId, html } from "./dom.js";
import { onEvent, onReset, printable } from "./state.js";

const MAX_ENTRIES = 200;
const TONES = {
  granted: "live", refused: "caution", revoked: "caution", warning: "caution", "length-warning": "caution",
  "wrong-key": "caution", "link-down": "caution", "camera-started": "caution", alert: "danger", "emergency-entered": "danger",
};
/** The list of recordings tells these better. */
const UNTOLD = ["recording-started", "recording-ended"];

const timeline = byId("timeline");
/** A new connection brings the past again. Until then, the old entries are still of use. */
let stale = false;

export const clock = (date) => date.toLocaleTimeString([], { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" });

onReset(() => (stale = true));
onEvent(({ type, text, age_ms }) => {
  if (!text || UNTOLD.includes(type)) return;
  if (stale) timeline.replaceChildren();
  stale = false;
  timeline.prepend(html("li", { "data-tone": TONES[type] ?? "" }, html("time", {}, clock(new Date(Date.now() - age_ms))), " ", html("span", {}, printable(text))));
  timeline.children[MAX_ENTRIES]?.remove();
});
