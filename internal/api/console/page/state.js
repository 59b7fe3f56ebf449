// What the page knows. Views read it, and are redrawn after every change.

export const state = {
  /** "connecting", "up", "gone" or "locked" (the token is no longer good). */
  link: "connecting",
  // These four are as the daemon last sent them.
  status: null,
  peers: [],
  profile: { members: [], sources: [] },
  scene: null,
  chosenGroup: "",
  sound: false,
};

const views = [];
const eventHandlers = [];
const resetHandlers = [];

export const onChange = (view) => views.push(view);
export const onEvent = (handler) => eventHandlers.push(handler);
/** Runs when the connection is lost, or moves to another member. */
export const onReset = (handler) => resetHandlers.push(handler);

export function change(parts = {}) {
  Object.assign(state, parts);
  if (state.status) views.forEach((view) => view());
}

export const publish = (event) => eventHandlers.forEach((handler) => handler(event));
export const reset = () => resetHandlers.forEach((handler) => handler());

/** The group that the buttons act on. */
export function group() {
  const { groups } = state.status;
  return groups.find((g) => g.name === state.chosenGroup) ?? groups[0];
}

/** Every running transmission, with the group or the private call that carries it. */
export function transmissions() {
  const { groups, private_calls } = state.status;
  return [
    ...groups.flatMap((g) => (g.transmissions ?? []).map((t) => ({ ...t, group: g.name }))),
    ...private_calls.flatMap((call) => (call.transmissions ?? []).map((t) => ({ ...t, peer: call.peer }))),
  ];
}

/** Replaces what could hide text or turn its direction round. Persian and emoji keep their joiners. */
export const printable = (text) =>
  text.replace(/([^\p{ASCII}\p{C}\p{Z}]\p{Join_Control})|[\p{C}\p{Zl}\p{Zp}]/gu, (_, joined) => joined ?? "\uFFFD");

/** A peer's text, cut so that it cannot push the controls off the screen. */
export const brief = (text) => printable(text).replace(/^(.{40}).{2,}$/u, "$1…");

export function nameOf(id) {
  const known = state.profile.members.find((m) => m.id === id);
  return brief(known?.name ?? id.replace(/^[^:]*:/, "").replace(/@.*/s, ""));
}

/** A choice kept in this browser. Storage can be forbidden, and the page works without. */
export function preference(name, value) {
  try {
    if (value !== undefined) localStorage.setItem(name, value);
    return localStorage.getItem(name);
  } catch {
    return null;
  }
}
