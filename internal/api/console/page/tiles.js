// A tile for every transmission, in any group or private call.

import { order } from "./commands.js";
import { seat } from "./daemon.js";
import { byId, html, keyedList, plainList, setText } from "./dom.js";
import { nameOf, onChange, printable, state, transmissions } from "./state.js";
import { openStream } from "./stream.js";

const TYPES = { emergency: ["Emergency", "danger"], "imminent-peril": ["Imminent peril", "caution"], broadcast: ["Broadcast"] };
/** Each share of packets lost, before repair, takes away one of the four bars. */
const LOSS_STEPS = [0.02, 0.08, 0.2];

function describeQuality({ bitrate, loss }) {
  const rate = bitrate >= 1e6 ? `${(bitrate / 1e6).toFixed(1)} Mbit/s` : `${Math.round(bitrate / 1e3)} kbit/s`;
  return loss >= 0.005 ? `${Math.round(loss * 100)}% loss` : bitrate ? rate : "";
}

function makeTile(first) {
  const own = first.from === state.status.id;
  const video = html("video", { playsinline: "", "aria-label": `Live video from ${nameOf(first.from)}` });
  const audio = html("audio");
  const name = html("bdi", { class: "name clipped" }), priority = html("span", { class: "priority" }), quality = html("span");
  const bars = html("span", { class: "bars", role: "img" }, html("i"), html("i"), html("i"), html("i"));
  const badges = html("div", { class: "badges" }), trouble = html("p");
  const receive = html("button", { click: () => order("receive", { group: first.group, member: first.from }) }, "Show video");
  const cover = html("div", { class: "cover" }, trouble, receive);
  const node = html("figure", { class: "tile", "data-own": own, "data-from": nameOf(first.from) },
    video, audio, cover, badges, html("figcaption", {}, name, priority, html("span", { class: "quality" }, quality, bars)));
  const showBadges = plainList(badges, ([text, tone = ""]) => html("span", { class: `badge ${tone}` }, text));

  const showTrouble = (text) => {
    cover.hidden = !text;
    setText(trouble, text);
  };
  if (first.peer || first.type === "emergency") requestAnimationFrame(() => node.scrollIntoView({ block: "nearest" }));
  receive.hidden = !first.held;
  showTrouble(first.held ? "Held back by your reception settings" : "");
  const stream = first.held ? null : openStream(video, audio, first.ssrc, showTrouble);

  return {
    node,
    close: () => stream?.close(),
    update(t) {
      stream?.setSound(state.sound && !own);
      node.dataset.type = t.type;
      setText(name, own ? "You" : nameOf(t.from));
      setText(priority, t.peer ? "" : `Priority ${t.priority}`);
      setText(quality, describeQuality(t.quality));
      bars.dataset.level = t.quality.bitrate ? 4 - LOSS_STEPS.filter((step) => t.quality.loss >= step).length : 0;
      bars.setAttribute("aria-label", `Link quality ${bars.dataset.level} of 4`);
      showBadges([
        own && ["On air", "live"], TYPES[t.type], t.peer && ["Private"], t.anyway && ["Over the limit"],
        stream?.soundFails() && ["No sound in this browser", "caution"],
        t.group && state.status.groups.length > 1 && [printable(t.group)],
      ].filter(Boolean));
    },
  };
}

const show = keyedList(byId("tiles"), (t) => JSON.stringify([seat(), state.status.id, t.from, t.ssrc, t.held]), makeTile);

onChange(() => {
  const running = state.link === "up" ? transmissions().filter((t) => t.ssrc) : [];
  byId("tiles").style.setProperty("--columns", Math.ceil(Math.sqrt(running.length)));
  byId("quiet").hidden = state.link !== "up";
  show(running);
});
