// The demo's own controls: whose console this is, and how bad the radio is.

import { order } from "./commands.js";
import { changeSeat } from "./daemon.js";
import { byId, html, keyedList, setText } from "./dom.js";
import { nameOf, onChange, state } from "./state.js";

const loss = byId("demo-loss");
const ownName = () => nameOf(state.status.id);
const setRadio = (changes) => order("demo/radio", { ...state.scene.radio, ...changes });
const showLoss = () => setText(byId("demo-loss-text"), `${loss.value}%`);

const showMembers = keyedList(byId("demo-members"), (name) => name, (name) => {
  const node = html("button", { "data-seat": name, click: () => changeSeat(name) }, name);
  return { node, update: () => node.setAttribute("aria-pressed", name === ownName()) };
});

loss.addEventListener("input", showLoss);
loss.addEventListener("change", () => setRadio({ loss: loss.value / 100 }));
byId("demo-split").addEventListener("click", () => {
  const { members, radio } = state.scene;
  setRadio({ apart: radio.apart.length ? [] : members.slice(0, members.length >> 1) });
});

function describeRadio({ members, radio: { apart } }) {
  if (apart.length === 0) return "You have the controls. Transmit, then switch member to see it arrive.";
  return `Split: ${apart.join(", ")} cannot hear ${members.filter((name) => !apart.includes(name)).join(", ")}`;
}

let shownLoss;
onChange(() => {
  const { scene } = state;
  byId("demo").hidden = !scene;
  if (!scene) return;
  showMembers(scene.members);
  setText(byId("demo-caption"), scene.caption || describeRadio(scene));
  setText(byId("demo-split"), scene.radio.apart.length ? "Reunite the group" : "Split the group");
  if (scene.radio.loss === shownLoss) return; // the slider may be under a finger
  shownLoss = scene.radio.loss;
  loss.value = shownLoss * 100;
  showLoss();
});
