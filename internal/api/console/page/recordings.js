// The recordings on the device, to play and to download.

import { toast } from "./commands.js";
import { request, url } from "./daemon.js";
import { byId, html, icon, plainList } from "./dom.js";
import { openSheet } from "./sheet.js";
import { onChange, onEvent, onReset, printable, state } from "./state.js";
import { clock } from "./timeline.js";

const list = byId("recordings");

function describe({ start, end, size }) {
  const seconds = Math.max(1, Math.round((new Date(end) - new Date(start)) / 1000));
  const length = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  const day = new Date(start).toLocaleDateString([], { day: "numeric", month: "short" });
  return `${day} ${clock(new Date(start))} · ${length} · ${size < 1e6 ? `${Math.ceil(size / 1e3)} kB` : `${(size / 1e6).toFixed(1)} MB`}`;
}

const show = plainList(list, (recording) => {
  const address = url(`recordings/${encodeURIComponent(recording.name)}`);
  const title = printable(`${recording.member} · ${recording.group}`);
  const play = () => openSheet(title, html("p", {}, describe(recording)), html("video", { src: address, controls: "", autoplay: "", playsinline: "" }));
  return html("li", {},
    html("button", { class: "row", click: play }, icon("play"),
      html("span", { class: "who" }, html("strong", { class: "clipped" }, title), html("small", {}, describe(recording)))),
    html("a", { class: "button", href: address, download: "", "aria-label": `Download ${title}` }, icon("down")));
});

let refreshing = false, again = false;

async function refresh() {
  if (list.hidden) return;
  again = true;
  if (refreshing) return;
  for (refreshing = true; again; ) {
    again = false;
    await request("recordings").then(show, (problem) => toast(problem.message));
  }
  refreshing = false;
}

for (const tab of ["timeline", "recordings"]) {
  byId(`show-${tab}`).addEventListener("click", () => {
    for (const other of ["timeline", "recordings"]) {
      byId(other).hidden = other !== tab;
      byId(`show-${other}`).setAttribute("aria-pressed", other === tab);
    }
    refresh();
  });
}

let owner;
onEvent((event) => event.type.startsWith("recording-") && refresh());
onReset(() => (owner = undefined));
onChange(() => {
  list.dataset.empty = state.profile.recording ? "Nothing has been recorded yet." : "This device keeps no recordings. Start it with --record.";
  if (owner === state.status.id || state.link !== "up") return;
  owner = state.status.id;
  show([]);
  refresh();
});
