// A plan of where the members are, with this device in the middle and north up.

import { byId, plainList, setText, svg } from "./dom.js";
import { activityOf } from "./members.js";
import { describeDistance, offset } from "./position.js";
import { nameOf, onChange, state } from "./state.js";

/** Of the outer ring, in the drawing's units. */
const RADIUS = 70;
const MAX_LABEL = 10;

/** The least of 20, 30, 50, 100, 200… metres that holds the distance. */
function rangeFor(distance) {
  const decade = 10 ** Math.floor(Math.log10(Math.max(distance, 20)));
  return [2, 3, 5, 10].map((step) => step * decade).find((range) => range >= distance);
}

const show = plainList(byId("radar-marks"), ({ x, y, name, tone }) =>
  svg("g", { transform: `translate(${x} ${y})`, "data-tone": tone },
    svg("circle", { r: tone ? 6 : 4 }),
    svg("text", { x: x < 0 ? -10 : 10, y: 4, "text-anchor": x < 0 ? "end" : "start" }, [...name].slice(0, MAX_LABEL).join(""))));

onChange(() => {
  const placed = state.peers.map((peer) => ({ peer, way: offset(state.status.location, peer.location) })).filter(({ way }) => way);
  const range = rangeFor(Math.max(0, ...placed.map(({ way }) => way.distance)));
  byId("radar").toggleAttribute("hidden", placed.length === 0);
  setText(byId("radar-range"), `Ring ${describeDistance(range)}`);
  show(placed.map(({ peer, way }) => ({
    x: Math.round((way.east / range) * RADIUS), y: Math.round((-way.north / range) * RADIUS),
    name: nameOf(peer.id), tone: activityOf(peer).tone,
  })));
});
