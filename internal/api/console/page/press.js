// Turns fingers, the mouse and the space bar into presses and releases.

import { byId } from "./dom.js";

/**
 * Calls press(button) when one of the buttons goes down and release() when it comes up or
 * the page can no longer tell. activate(button) stands for both, from Enter or a screen reader.
 * The space bar presses the first button.
 */
export function watchPresses(buttons, { press, release, activate }) {
  let down = null; // a pointer's ID, or "space"
  let tabbing = false; // whether the keyboard put the focus where it is

  const begin = (by, button) => {
    if (down !== null) return;
    down = by;
    press(button);
  };
  const end = (by = down) => {
    if (down === null || by !== down) return;
    down = null;
    release();
  };

  for (const button of buttons) {
    button.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      button.setPointerCapture(event.pointerId); // a glove may slide off the button
      begin(event.pointerId, button);
    });
    button.addEventListener("click", (event) => event.detail === 0 && !event.pointerType && down === null && activate(button));
    button.addEventListener("contextmenu", (event) => event.preventDefault());
  }
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, (event) => end(event.pointerId), true);
  addEventListener("pointerdown", () => (tabbing = false), true);

  addEventListener("keydown", (event) => {
    if (event.key === "Tab") tabbing = true;
    if (event.key === "Enter" && event.repeat) event.preventDefault();
    if (event.code !== "Space" || byId("sheet").open) return;
    const own = buttons.find((button) => button === event.target);
    if (tabbing && !own && event.target.matches("button, select, a")) return;
    event.preventDefault();
    if (!event.repeat) begin("space", (tabbing && own) || buttons[0]);
  });
  addEventListener("keyup", (event) => {
    if (event.code !== "Space" || down !== "space") return;
    event.preventDefault();
    end();
  });

  // The release would go unseen in any of these.
  addEventListener("blur", () => end());
  addEventListener("pagehide", () => end());
  document.addEventListener("visibilitychange", () => document.hidden && end());
}
