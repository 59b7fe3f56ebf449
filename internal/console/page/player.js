// Plays one transmission through Media Source Extensions, which unlike WebCodecs work
// over plain HTTP, and keeps it at the live edge.

import { openSocket } from "./daemon.js";

const Source = window.MediaSource ?? window.ManagedMediaSource; // an iPhone has only the second
const PLAYS_OPUS = Source?.isTypeSupported('audio/mp4; codecs="opus"');

// Seconds of video in hand. Sound needs more, since a gap in it is worse than a late picture.
const CUSHION = { silent: 0.05, sound: 0.12 };
const HURRY_BEYOND = 0.04;
const JUMP_BEYOND = 0.5;
const KEEP = 30;

const STALL_MS = 1500;
const RETRY_MS = 1000;
const CHECK_MS = 250;
/** Fragments that may wait for a busy browser before the stream is begun afresh. */
const MAX_WAITING = 600;

export class Player {
  #video; #ssrc; #report;
  #sound = null;
  #socket; #buffer; #retry; #checker;
  #waiting = [];
  #cushion = CUSHION.silent;
  #fatal = "";
  #shownTime = 0;
  #shownAt = 0;

  /** report(text) is told why there is no live picture, or "" when there is one. setSound starts it. */
  constructor(video, ssrc, report) {
    this.#video = video;
    this.#ssrc = ssrc;
    this.#report = report;
    video.disableRemotePlayback = true; // ManagedMediaSource does not open otherwise
    video.onerror = () => this.#restartSoon();
    video.ontimeupdate = () => this.#check();
    this.#checker = setInterval(() => this.#check(), CHECK_MS);
  }

  setSound(on) {
    if (on === this.#sound) return;
    this.#sound = on;
    this.#video.muted = !on;
    this.#start();
  }

  close() {
    clearInterval(this.#checker);
    this.#video.onerror = this.#video.ontimeupdate = null;
    this.#stop();
    this.#video.removeAttribute("src");
    this.#video.load(); // frees the decoder, of which a phone has few
  }

  #start() {
    this.#stop();
    if (!Source) return this.#giveUp("This browser cannot play live video");
    this.#socket = openSocket("console/video", { ssrc: this.#ssrc, sound: Boolean(this.#sound && PLAYS_OPUS) });
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onclose = () => this.#restartSoon();
    this.#socket.onmessage = ({ data }) => {
      if (typeof data === "string") return this.#attach(data);
      if (this.#waiting.push(data) > MAX_WAITING) return this.#restartSoon();
      this.#feed();
    };
    this.#check();
  }

  #stop() {
    clearTimeout(this.#retry);
    if (this.#socket) {
      this.#socket.onclose = this.#socket.onmessage = null;
      this.#socket.close();
    }
    URL.revokeObjectURL(this.#video.src);
    this.#socket = this.#buffer = null;
    this.#waiting = [];
  }

  #restartSoon() {
    this.#stop();
    this.#retry = setTimeout(() => this.#start(), RETRY_MS);
  }

  #giveUp(why) {
    this.#stop();
    this.#fatal = why;
    this.#check();
  }

  #attach(type) {
    if (!Source.isTypeSupported(type)) return this.#giveUp(`This browser cannot play ${type}`);
    const source = new Source(), socket = this.#socket;
    this.#cushion = type.includes("opus") ? CUSHION.sound : CUSHION.silent;
    source.addEventListener("sourceopen", () => {
      if (socket !== this.#socket) return;
      this.#buffer = source.addSourceBuffer(type);
      this.#buffer.onupdateend = () => {
        this.#keepUp();
        this.#feed();
      };
      this.#feed();
    }, { once: true });
    this.#video.src = URL.createObjectURL(source);
  }

  #feed() {
    if (!this.#buffer || this.#buffer.updating || this.#waiting.length === 0) return;
    const { buffered, currentTime } = this.#video;
    try {
      if (buffered.length && currentTime - buffered.start(0) > 2 * KEEP) this.#buffer.remove(0, currentTime - KEEP);
      else this.#buffer.appendBuffer(joined(this.#waiting.splice(0)));
    } catch {
      this.#restartSoon();
    }
  }

  #keepUp() {
    const video = this.#video, last = video.buffered.length - 1;
    if (last < 0 || video.seeking) return;
    const start = video.buffered.start(last), end = video.buffered.end(last);
    const excess = end - video.currentTime - this.#cushion;
    if (video.currentTime < start || excess > JUMP_BEYOND) video.currentTime = Math.max(start, end - this.#cushion);
    else if (excess > HURRY_BEYOND) video.playbackRate = 1.15;
    else if (excess <= 0) video.playbackRate = 1;
    // Refused sound must not cost the picture.
    if (video.paused) video.play().catch((error) => (video.muted ||= error.name === "NotAllowedError"));
  }

  #check() {
    const now = performance.now(), { currentTime, readyState } = this.#video;
    if (readyState >= HTMLMediaElement.HAVE_CURRENT_DATA && currentTime !== this.#shownTime) {
      this.#shownTime = currentTime;
      this.#shownAt = now;
    }
    const still = now - this.#shownAt;
    if (this.#fatal) this.#report(this.#fatal);
    else if (!this.#shownAt) this.#report("Waiting for the picture…");
    else this.#report(still > STALL_MS ? `No picture for ${Math.round(still / 1000)} s` : "");
  }
}

function joined(fragments) {
  if (fragments.length === 1) return fragments[0];
  const whole = new Uint8Array(fragments.reduce((size, fragment) => size + fragment.byteLength, 0));
  let at = 0;
  for (const fragment of fragments) {
    whole.set(new Uint8Array(fragment), at);
    at += fragment.byteLength;
  }
  return whole;
}
