// Keeps a player as near to live as its stream allows. What counts is the least that is ever
// in hand, just before a fragment comes, so a slow or bursty stream gets the longer delay
// that it needs and a steady one does not pay for it.

// In seconds: the least to keep in hand, how far off that may be, and how much more calls for a jump.
// Sound keeps more, since a gap in it is worse than a late picture.
const RULES = {
  video: { margin: 0.03, tolerance: 0.015, jump: 0.4, fastest: 1.3 },
  audio: { margin: 0.16, tolerance: 0.04, jump: 0.3, fastest: 1.1 },
};
const SLOWEST = 0.9;
const WINDOW_MS = 1000;

// A decoder holds pictures back to reorder B-frames. That shows only as pictures dropped for
// being late, so the margin grows while many are, and shrinks slowly while none is.
const MANY_DROPPED = 0.12;
const GROW = 0.04, SHRINK = 0.002, MOST_EXTRA = 0.12;

export class Pace {
  #element; #rules;
  #extra = 0;
  #least = Infinity;
  #since = 0;
  #frames = null;

  constructor(element) {
    this.#element = element;
    this.#rules = RULES[element.localName];
  }

  /** Call it before each fragment is appended. */
  adjust() {
    const element = this.#element, { buffered, currentTime } = element, last = buffered.length - 1;
    if (last < 0) return;
    const { margin, tolerance, jump, fastest } = this.#rules;
    const spare = buffered.end(last) - currentTime - margin - this.#extra;
    if (currentTime < buffered.start(last) || (spare > jump && !element.seeking)) {
      element.currentTime = Math.max(buffered.start(last), currentTime + spare);
      element.playbackRate = 1;
      this.#frames = null;
      return this.#beginWindow();
    }
    this.#least = Math.min(this.#least, spare);
    if (performance.now() - this.#since < WINDOW_MS) return;
    const error = Math.abs(this.#least) > tolerance ? this.#least : 0;
    element.playbackRate = Math.min(fastest, Math.max(SLOWEST, 1 + (error * 1000) / WINDOW_MS));
    this.#weighDrops();
    this.#beginWindow();
  }

  #beginWindow() {
    this.#since = performance.now();
    this.#least = Infinity;
  }

  #weighDrops() {
    const before = this.#frames, now = this.#element.getVideoPlaybackQuality?.();
    this.#frames = now;
    if (!before || document.hidden) return;
    const dropped = now.droppedVideoFrames - before.droppedVideoFrames;
    if (dropped > MANY_DROPPED * (now.totalVideoFrames - before.totalVideoFrames)) this.#extra = Math.min(MOST_EXTRA, this.#extra + GROW);
    else if (dropped === 0) this.#extra = Math.max(0, this.#extra - SHRINK);
  }
}
