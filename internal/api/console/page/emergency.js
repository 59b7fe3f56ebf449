// The emergency button. It only opens the sheet, so nothing is raised by one stray touch.

import { order, source } from "./commands.js";
import { byId, html } from "./dom.js";
import { choice, openSheet } from "./sheet.js";
import { onChange, state, group } from "./state.js";

/**
 * A dedicated group (TS 23.281 7.1.3.8) takes the place of the chosen one. An ad hoc call
 * ends with the server, so the group that it draws on gets the emergency instead.
 */
function target(dedicated) {
  const chosen = group();
  const lasting = chosen.ad_hoc ? state.status.groups.find((g) => g.address === chosen.address) : chosen;
  return dedicated || lasting.name;
}

byId("emergency").addEventListener("click", () => {
  const emergencyGroup = target(state.profile.emergency_group);
  openSheet("Emergency",
    html("p", {}, `Everyone in ${emergencyGroup} is told at once.`),
    choice({
      symbol: "warning", tone: "danger", title: "Alert and transmit",
      detail: "Sounds the alarm and sends your video ahead of anyone else's.",
      action: () => {
        // Neither waits for the other: a broken camera must not hold up the alert.
        order("alert", { group: emergencyGroup });
        order("transmit", { group: emergencyGroup, emergency: true, source: source() });
      },
    }),
    choice({
      symbol: "bell", tone: "danger", title: "Alert only",
      detail: "Sounds the alarm and gives your position.",
      action: () => order("alert", { group: emergencyGroup }),
    }),
    choice({
      symbol: "camera", tone: "caution", title: "Imminent peril",
      detail: "Sends your video ahead of normal traffic.",
      action: () => order("transmit", { group: target(state.profile.peril_group), peril: true, source: source() }),
    }));
});

onChange(() => (byId("emergency").dataset.active = state.status.emergency));
