// Who and where this device is, and the switches for sound and light.

import { byId, setText } from "./dom.js";
import { change, nameOf, onChange, preference, state } from "./state.js";

const THEMES = { dark: "Dark", day: "Day", night: "Night" };

const setIcon = (button, name) => button.querySelector("use").setAttribute("href", `#i-${name}`);

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  preference("theme", theme);
  setIcon(byId("theme"), theme);
  setText(byId("theme").lastChild, THEMES[theme]);
  byId("theme").setAttribute("aria-label", `${THEMES[theme]} colours; change`);
}

setTheme(preference("theme") in THEMES ? preference("theme") : "dark");
byId("theme").addEventListener("click", () => {
  const names = Object.keys(THEMES);
  setTheme(names[(names.indexOf(document.documentElement.dataset.theme) + 1) % names.length]);
});

// Browsers play no sound until the user has touched the page, so it cannot start switched on.
byId("sound").addEventListener("click", () => change({ sound: !state.sound }));

onChange(() => {
  const { id, mode, link, server } = state.status;
  setText(byId("own-name"), nameOf(id));
  setText(byId("mode"), mode === "on-network" ? "On-network" : "Off-network");
  setText(byId("via"), mode === "on-network" ? server?.address ?? "" : link.interface);
  byId("sound").setAttribute("aria-pressed", state.sound);
  setIcon(byId("sound"), state.sound ? "sound" : "mute");
});
