// Says plainly when the daemon is gone, and puts the stale controls out of reach.

import { byId, html, icon, plainList } from "./dom.js";
import { closeSheet } from "./sheet.js";
import { onChange, onReset, state } from "./state.js";

const NOTICES = {
  gone: ["No connection to the device", "Nothing here is live, and the buttons do nothing. Trying again…"],
  locked: ["This link no longer works", "The device has a new token. Open the link that it printed when it started."],
};

const showNotice = plainList(byId("gone"), (part) =>
  part === "icon" ? icon("gone") : html("p", {}, html("strong", {}, part[0]), part[1]));

function draw() {
  document.body.dataset.link = state.link;
  showNotice(NOTICES[state.link] ? ["icon", NOTICES[state.link]] : []);
  for (const id of ["main", "banners", "demo"]) byId(id).inert = state.link !== "up";
}

draw();
onChange(draw);
onReset(() => {
  closeSheet();
  draw();
});
