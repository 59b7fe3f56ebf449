// The members in range, and the calls that can be made to each.

import { order, source } from "./commands.js";
import { byId, html, keyedList, setText } from "./dom.js";
import { describeOffset } from "./position.js";
import { choice, openSheet } from "./sheet.js";
import { brief, nameOf, onChange, printable, state, transmissions } from "./state.js";

/** What a member is doing: {text, tone}. The call's own state is fresher than the member's announcement. */
export function activityOf({ id, activity }) {
  if (state.status.alerts.some((alert) => alert.from === id)) return { text: "Emergency", tone: "danger" };
  if (transmissions().some((t) => t.from === id)) return { text: "Transmitting", tone: "live" };
  if (!activity) return { text: "Member", tone: "" };
  const text = activity.transmitting ? "Sending" : activity.recording ? "Recording" : activity.receiving ? "Receiving" : "Standing by";
  return { text, tone: "" };
}

/** Through a server nobody announces itself, so there the whole team is listed. */
function reachable() {
  const { id, mode } = state.status;
  const listed = mode === "on-network" ? state.profile.members.map((m) => ({ id: m.id })) : state.peers;
  return listed.filter((peer) => peer.id !== id).sort((a, b) => nameOf(a.id).localeCompare(nameOf(b.id), undefined, { numeric: true }));
}

function openMember(peer) {
  const member = peer.id, name = nameOf(member);
  const priority = state.profile.members.find((m) => m.id === member)?.priority;
  const facts = [priority !== undefined && `Priority ${priority}`, describeOffset(state.status.location, peer.location), ...(peer.tags ?? []).map(brief)];
  const call = (fields) => () => order("call", { member, source: source(), ...fields });
  openSheet(name,
    html("p", {}, printable(facts.filter(Boolean).join(" · "))),
    choice({ symbol: "phone", title: "Call", detail: "Private video both ways, at once.", action: call({}) }),
    choice({ symbol: "bell", title: "Ring", detail: "A private call that waits for an answer.", action: call({ manual: true }) }),
    choice({ symbol: "up", title: "Push", detail: "Send your video to this member alone.", action: () => order("push", { member, source: source() }) }),
    choice({ symbol: "down", title: "Pull", detail: "See through this member's camera.", action: () => order("pull", { member }) }));
}

function makeRow(peer) {
  const name = nameOf(peer.id), doing = html("small", { class: "clipped" }), where = html("span", { class: "where" });
  const button = html("button", { class: "row", "data-member": name, "aria-haspopup": "dialog", click: () => openMember(peer) },
    html("span", { class: "avatar", "aria-hidden": "true" }, [...name][0]),
    html("span", { class: "who" }, html("strong", { class: "clipped" }, name), doing), where);
  return {
    node: html("li", {}, button),
    update(latest) {
      peer = latest;
      const { text, tone } = activityOf(peer);
      button.dataset.tone = tone;
      setText(doing, printable([text, ...(peer.tags ?? [])].join(" · ")));
      setText(where, describeOffset(state.status.location, peer.location));
    },
  };
}

const show = keyedList(byId("members"), (peer) => peer.id, makeRow);

onChange(() => {
  const members = reachable();
  setText(byId("team-title").firstChild, state.status.mode === "on-network" ? "Team " : "In range ");
  setText(byId("team-count"), String(new Set(members.map((peer) => peer.id)).size));
  show(members);
});
