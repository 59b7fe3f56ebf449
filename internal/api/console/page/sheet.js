// The one dialog: a title, and large choices.

import { byId, html, icon, setText } from "./dom.js";

/** The sheet ignores taps for this long, so that a glove that bounces neither chooses nor closes it. */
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
    closeSheet();
    action();
  };
  return html("button", { class: `choice ${tone}`, click }, icon(symbol), html("span", {}, html("strong", {}, title), " ", detail));
}

sheet.addEventListener("click", (event) => {
  if (performance.now() - openedAt < ARM_MS) return event.stopPropagation();
  const { left, right, top, bottom } = sheet.getBoundingClientRect(), { clientX: x, clientY: y } = event;
  if (event.target === sheet && (x < left || x > right || y < top || y > bottom)) closeSheet();
}, true);
byId("sheet-close").addEventListener("click", closeSheet);
sheet.addEventListener("close", () => sheet.open || byId("sheet-body").replaceChildren());
