// Tones and vibration, for a user whose eyes are elsewhere. Browsers allow neither until
// the page has been touched.

import { state } from "./state.js";

/** Each is a list of [hertz, seconds]. */
const TUNES = {
  emergency: [[960, 0.25], [720, 0.25], [960, 0.25], [720, 0.25]],
  ring: [[520, 0.2], [660, 0.4]],
  granted: [[880, 0.06], [1320, 0.09]],
  denied: [[300, 0.35]],
};
const REPEAT_MS = 2000;
const LOUDNESS = 0.3;

let audio, sounding, repeat;

for (const gesture of ["pointerup", "keydown"]) {
  addEventListener(gesture, () => {
    audio ??= new AudioContext();
    audio.resume();
  }, true);
}

function play(name, aloud) {
  if (!audio) return;
  navigator.vibrate?.(TUNES[name].flatMap(([, seconds]) => [seconds * 800, seconds * 200]));
  if (!aloud || audio.state !== "running") return;
  const tone = new OscillatorNode(audio, { type: "triangle" });
  let at = audio.currentTime;
  for (const [hertz, seconds] of TUNES[name]) {
    tone.frequency.setValueAtTime(hertz, at);
    at += seconds;
  }
  tone.connect(new GainNode(audio, { gain: LOUDNESS })).connect(audio.destination);
  tone.start();
  tone.stop(at);
}

/** Plays a tune once; aloud only while the sound is on. */
export const cue = (name) => play(name, state.sound);

/** Repeats a tune, aloud whatever the sound switch says, until it is given another or none. */
export function setAlarm(name) {
  if (name === sounding) return;
  sounding = name;
  clearInterval(repeat);
  if (!name) return;
  const sound = () => play(name, state.sound || !state.scene); // a demo's emergencies are not real
  sound();
  repeat = setInterval(sound, REPEAT_MS);
}
