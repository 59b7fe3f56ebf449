// The one dialog: a title, and large choices.

import { byId, html, icon, setText } from "./dom.js";

/** Choices ignore taps for this long, so that one bounce of a glove cannot both open and choose. */
const ARM_MS = 400;

const sheet = byId("sheet");
let openedAt = 0;

export function openSheet(title, ...contents) {
  setText(byId("sheet-title"), title);
  byId("sheet-body").replaceChildren(...contents.filter(Boolean));
  openedAt = performance.now();
  sheet.showModal();
}

export const closeSheet = () => sheet.close();

export function choice({ symbol, title, detail, tone = "", action }) {
  const click = () => {
    if (performance.now() - openedAt < ARM_MS) return;
    closeSheet();
    action();
  };
  return html("button", { class: `choice ${tone}`, click }, icon(symbol), html("span", {}, html("strong", {}, title), " ", detail));
}

byId("sheet-close").addEventListener("click", closeSheet);
sheet.addEventListener("close", () => sheet.open || byId("sheet-body").replaceChildren());
