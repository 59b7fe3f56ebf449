// What must not be missed: emergencies, calls that ring, a camera in use, a link that is down.

import { setAlarm } from "./alarm.js";
import { order, sentence, source } from "./commands.js";
import { byId, html, icon, keyedList, plainList, setText } from "./dom.js";
import { describeOffset } from "./position.js";
import { choice, openSheet } from "./sheet.js";
import { brief, change, nameOf, onChange, state } from "./state.js";

/** The keys of the banners whose alarm the user has silenced. */
let silenced = new Set();

// A banner is {key, tone, symbol, title, detail, alarm, actions, confirm}. An action is a label
// and the commands that it gives, each as [verb, fields]. confirm puts a question before them.

function ownEmergency({ id, emergency, alerts, groups }) {
  const own = alerts.filter((alert) => alert.from === id);
  if (!emergency && own.length === 0) return [];
  const seen = own.flatMap((alert) => alert.acknowledged_by ?? []).map(nameOf);
  const calls = groups.filter((g) => g.call?.type === "emergency" && g.call.declared_here);
  const ending = [
    ...own.map((alert) => ["alert", { group: alert.group, cancel: true }]),
    ...calls.map((g) => ["emergency", { group: g.name, cancel: true }]),
  ];
  return [{
    key: "own", tone: "danger", symbol: "warning", title: "You are in an emergency",
    detail: own.length === 0 ? "" : seen.length ? `Your alert reached ${seen.join(", ")}` : "Nobody has confirmed your alert yet",
    confirm: "Tells everyone that you no longer need help.",
    actions: { "End emergency": ending.length ? ending : [["emergency", { group: groups[0].name, cancel: true }]] },
  }];
}

function alertsOfOthers({ id, alerts, location }) {
  return alerts.filter((alert) => alert.from !== id).map((alert) => ({
    key: `alert ${alert.group} ${alert.from}`, tone: "danger", symbol: "warning", alarm: "emergency",
    title: `EMERGENCY: ${nameOf(alert.from)}`,
    detail: [describeOffset(location, alert.location) || coordinates(alert.location), alert.group, brief(alert.organization ?? "")]
      .filter(Boolean).join(" · "),
  }));
}

const coordinates = (at) => (at ? `${at.latitude.toFixed(5)}, ${at.longitude.toFixed(5)}` : "Position unknown");

function groupCalls({ groups, alerts, emergency }) {
  return groups.flatMap(({ name, call, offered }) => {
    const key = `${call?.type} ${name}`;
    if (offered) {
      return { key, tone: "ringing", symbol: "phone", alarm: "ring", title: `Call in ${name}`,
        actions: { Join: [["join", { group: name }]], Decline: [["leave", { group: name }]] } };
    }
    if (call?.type === "imminent-peril") {
      return { key, tone: "caution", symbol: "warning", title: `Imminent peril in ${name}`, confirm: "Makes it a normal call for everyone.",
        actions: { "End peril": [["peril", { group: name, cancel: true }]] } };
    }
    const toldAbove = (emergency && call?.declared_here) || alerts.some((alert) => alert.group === name);
    if (call?.type !== "emergency" || toldAbove) return [];
    return { key, tone: "danger", symbol: "warning", alarm: "emergency", title: `EMERGENCY call in ${name}` };
  });
}

function describePrivate({ kind, outgoing, transmitting }) {
  if (kind === "call") return "Private call with";
  if (kind === "pull" && !outgoing) return "Your camera is being watched by";
  return transmitting || (kind === "push" && outgoing) ? "Sending video to" : "Video from";
}

function privateCalls({ private_calls }) {
  return private_calls.map((call) => {
    const name = nameOf(call.peer), member = { member: call.peer };
    const banner = { key: `private ${call.peer} ${call.state}`, symbol: "phone",
      detail: [call.emergency && "Emergency", !call.protected && call.state === "active" && "Not encrypted"].filter(Boolean).join(" · ") };
    if (call.state === "ringing") {
      const wish = { call: "is calling", push: "wants to send you video", pull: "asks for your video" }[call.kind] ?? "is calling";
      return { ...banner, tone: call.emergency ? "danger" : "ringing", alarm: call.emergency ? "emergency" : "ring", title: `${name} ${wish}`,
        actions: { Answer: [["answer", { ...member, source: source() }]], Reject: [["reject", member]] } };
    }
    return { ...banner, tone: call.emergency ? "danger" : "plain", actions: { "Hang up": [["hangup", member]] },
      title: call.state === "active" ? `${describePrivate(call)} ${name}` : `Calling ${name}…` };
  });
}

function linkDown({ link, mode }) {
  if (link.up || mode === "on-network") return [];
  return [{ key: "link", tone: "caution", symbol: "gone", title: "The radio link is down", detail: `Nobody can hear this device until ${link.interface || "an interface"} is back` }];
}

function serverDown({ mode, server }) {
  if (mode !== "on-network" || server?.registered !== false) return [];
  return [{ key: "server", tone: "caution", symbol: "gone", title: "No connection to the server", detail: sentence(server.problem || "signing in…") }];
}

function makeBanner({ key, tone, symbol, confirm }) {
  const title = html("strong"), detail = html("span"), actions = html("div", { class: "actions" });
  const act = (label, commands) => {
    if (!commands) silence(key);
    else if (confirm) openSheet("Is it over?", choice({ symbol: "gone", title: label, detail: confirm, action: () => run(commands) }));
    else run(commands);
  };
  const showActions = plainList(actions, ([label, commands]) => html("button", { click: () => act(label, commands) }, label));
  return {
    node: html("div", { class: `banner ${tone}` }, icon(symbol), html("p", {}, title, " ", detail), actions),
    update(banner) {
      setText(title, banner.title);
      setText(detail, banner.detail ?? "");
      const silenceable = banner.alarm === "emergency" && !silenced.has(key);
      showActions([...Object.entries(banner.actions ?? {}), ...(silenceable ? [["Silence"]] : [])]);
    },
  };
}

async function run(commands) {
  for (const [verb, fields] of commands) await order(verb, fields);
}

function silence(key) {
  silenced.add(key);
  change();
}

const show = keyedList(byId("banners"), (banner) => banner.key + banner.tone, makeBanner);

onChange(() => {
  const banners = [ownEmergency, alertsOfOthers, privateCalls, groupCalls, linkDown, serverDown].flatMap((find) => find(state.status));
  show(banners);
  silenced = new Set(banners.map((banner) => banner.key).filter((key) => silenced.has(key)));
  const alarms = banners.filter((banner) => state.link === "up" && !silenced.has(banner.key)).map((banner) => banner.alarm);
  setAlarm(["emergency", "ring"].find((alarm) => alarms.includes(alarm)));

  const danger = banners.find((banner) => banner.tone === "danger");
  document.body.dataset.alarm = Boolean(danger);
  document.title = `${state.link === "up" ? danger?.title ?? nameOf(state.status.id) : "No connection"} · Sidecast`;
});
