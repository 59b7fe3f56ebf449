// @ts-check
// How video travels: this device's to each of its receivers, and the others' to here.

import { byId, html, keyedList, plainList, setText } from "./dom.js";
import { brief, nameOf, onChange, printable, transmissions } from "./state.js";

/**
 * These are the parts of the daemon's status that are shown here; /openapi.json describes them.
 * @typedef {{way?: string, bitrate: number, loss: number, delay_ms?: number}} Path
 * @typedef {Path & {member?: string, address: string, thinned?: boolean, multicast_only?: string}} Receiver
 * @typedef {{carries: number, advice?: string, receivers: Receiver[] | null}} Delivery
 * @typedef {{from: string, ssrc: number, held?: string, quality: Path, delivery?: Delivery}} Transmission
 */

/** @typedef {{key: string, title: string, path: Path, remarks: string[]}} Row */

/** @type {Record<string, string | undefined>} */
const OBSTACLES = {
  "older-release": "it runs an older Sidecast",
  "other-maker": "it is another maker's device or a player",
  "no-unicast-path": "unicast does not reach it",
};

/** @param {number} bitrate */
const describeRate = (bitrate) => (bitrate >= 1e6 ? `${(bitrate / 1e6).toFixed(1)} Mbit/s` : `${Math.round(bitrate / 1e3)} kbit/s`);

/** @param {Path} path */
const describePath = ({ bitrate, loss, delay_ms = 0 }) => `${describeRate(bitrate)} · ${Math.round(loss * 100)}% loss · ${delay_ms} ms`;

/** @param {Receiver} receiver */
function remarksOn({ thinned, multicast_only }) {
  const remarks = thinned ? ["Gets fewer pictures."] : [];
  if (multicast_only) remarks.push(`Multicast only: ${OBSTACLES[multicast_only] ?? brief(multicast_only)}.`);
  return remarks;
}

/**
 * @param {Transmission} transmission
 * @returns {Row[]}
 */
function rowsOf({ from, ssrc, held, quality, delivery }) {
  if (!delivery) return quality.way && !held ? [{ key: `${ssrc} ${from}`, title: `From ${nameOf(from)}`, path: quality, remarks: [] }] : [];
  return (delivery.receivers ?? []).map((receiver) => ({
    key: `${ssrc} ${receiver.member} ${receiver.address}`,
    title: `To ${receiver.member ? nameOf(receiver.member) : brief(receiver.address)}`,
    path: receiver,
    remarks: remarksOn(receiver),
  }));
}

/** @param {Transmission} transmission */
function adviceOn({ delivery }) {
  if (delivery?.advice) return [printable(delivery.advice[0].toUpperCase() + delivery.advice.slice(1))];
  return delivery?.carries ? [`The link carries ${describeRate(delivery.carries)} of video.`] : [];
}

function makeRow() {
  const title = html("strong", { class: "clipped" }), way = html("span"), figures = html("small"), remarks = html("small", { class: "remark" });
  return {
    node: html("li", {}, title, way, figures, remarks),
    /** @param {Row} row */
    update(row) {
      setText(title, row.title);
      setText(way, printable(row.path.way ?? ""));
      setText(figures, describePath(row.path));
      setText(remarks, row.remarks.join(" "));
    },
  };
}

const panel = /** @type {HTMLElement} */ (byId("delivery"));
const showRows = keyedList(byId("paths"), (/** @type {Row} */ row) => row.key, makeRow);
const showAdvice = plainList(byId("advice"), (/** @type {string} */ text) => html("p", {}, text));

onChange(() => {
  /** @type {Transmission[]} */
  const running = transmissions();
  const rows = running.flatMap(rowsOf), advice = running.flatMap(adviceOn);
  panel.hidden = rows.length + advice.length === 0;
  showRows(rows);
  showAdvice(advice);
});
