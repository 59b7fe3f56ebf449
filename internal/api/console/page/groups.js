// The choice of group, and how its call stands.

import { order } from "./commands.js";
import { byId, html, icon, keyedList, plainList, setText } from "./dom.js";
import { change, group, nameOf, onChange, printable, state } from "./state.js";

const CALLS = {
  normal: { text: "In call" },
  broadcast: { text: "Broadcast" },
  "imminent-peril": { text: "Imminent peril", tone: "caution" },
  emergency: { text: "Emergency call", tone: "danger" },
};

const showGroups = keyedList(byId("groups"), (g) => g.name, ({ name }) => {
  const node = html("button", { click: () => change({ chosenGroup: name }) });
  return {
    node,
    update(g) {
      node.setAttribute("aria-pressed", g === group());
      setText(node, printable(name) + (g !== group() && g.transmitters.length ? ` · ${g.transmitters.length} live` : ""));
    },
  };
});

const showFacts = plainList(byId("facts"), ({ text, name, tone = "", symbol }) =>
  html("li", { class: tone }, symbol && icon(symbol), text, name && html("bdi", { class: "clipped" }, name)));

byId("membership").addEventListener("click", () => order(group().call ? "leave" : "join", { group: group().name }));

function describeArbitrator(id) {
  if (state.status.mode === "on-network") return "the server";
  return id === state.status.id ? "you" : nameOf(id);
}

onChange(() => {
  // An ad hoc call's group ends with it. The next one has the same name, and must not take over the button.
  if (group().name !== state.chosenGroup) state.chosenGroup = "";
  const g = group(), onAir = g.transmitters.length, over = g.limit > 0 && onAir > g.limit;
  showGroups(state.status.groups);
  showFacts([
    g.call ? CALLS[g.call.type] ?? CALLS.normal : { text: "No call" },
    g.arbitrator && { text: "Arbitrator ", name: describeArbitrator(g.arbitrator) },
    { text: over ? `${onAir} on air, limit ${g.limit}` : `${onAir}${g.limit ? ` of ${g.limit}` : ""} on air`, tone: over ? "caution" : "" },
    g.protected ? { text: "Encrypted", symbol: "lock" } : { text: "Not encrypted", symbol: "unlock", tone: "caution" },
  ].filter(Boolean));
  setText(byId("membership"), g.call ? "Leave call" : "Join call");
});
