// One transmission on the page: its pictures, its sound while that is wanted, and whether it is live.

import { Player } from "./player.js";

const STALL_MS = 1500;
const CHECK_MS = 250;

/** report(text) is told why there is no live picture, or "" when there is one. */
export function openStream(video, audio, ssrc, report) {
  video.muted = true; // which lets it start without a touch
  const pictures = new Player(video, ssrc);
  let sound = null, shownTime = 0, shownAt = 0;

  function check() {
    const now = performance.now();
    if (video.readyState >= HTMLMediaElement.HAVE_CURRENT_DATA && video.currentTime !== shownTime) {
      shownTime = video.currentTime;
      shownAt = now;
    }
    const still = now - shownAt;
    if (pictures.problem) report(pictures.problem);
    else if (!shownAt) report("Waiting for the picture…");
    else report(still > STALL_MS ? `No picture for ${Math.round(still / 1000)} s` : "");
  }
  const checker = setInterval(check, CHECK_MS);
  video.onplaying = check;
  check();

  return {
    soundFails: () => Boolean(sound?.problem),
    setSound(on) {
      if (!on) sound?.close();
      sound = on ? sound ?? new Player(audio, ssrc) : null;
    },
    close() {
      clearInterval(checker);
      pictures.close();
      sound?.close();
    },
  };
}
