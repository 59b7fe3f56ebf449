// Plays a transmission's pictures or its sound through Media Source Extensions, which unlike
// WebCodecs work over plain HTTP.

import { openSocket } from "./daemon.js";
import { Pace } from "./pace.js";

const Source = window.MediaSource ?? window.ManagedMediaSource; // an iPhone has only the second

const KEEP_SECONDS = 30;
const LONGEST_PICTURE_SECONDS = 1;
const RETRY_MS = 1000;
/** Fragments that may wait for a busy browser before the stream is begun afresh. */
const MAX_WAITING = 600;

export class Player {
  /** Why this browser will never play the stream, or "". */
  problem = "";
  #element; #ssrc; #pace;
  #socket; #buffer; #retry;
  #waiting = [];
  /** A time just before a keyframe, or 0. A cut anywhere else takes with it all up to the next one. */
  #cut = 0;

  /** element is a <video> or an <audio>. */
  constructor(element, ssrc) {
    this.#element = element;
    this.#ssrc = ssrc;
    this.#pace = new Pace(element);
    element.disableRemotePlayback = true; // ManagedMediaSource does not open otherwise
    element.onerror = () => this.#restartSoon();
    if (Source) this.#start();
    else this.problem = "This browser cannot play live video";
  }

  close() {
    this.#element.onerror = null;
    this.#stop();
    this.#element.removeAttribute("src");
    this.#element.load(); // frees the decoder, of which a phone has few
  }

  #start() {
    this.#socket = openSocket(`console/${this.#element.localName}`, { ssrc: this.#ssrc });
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onclose = () => this.#restartSoon();
    this.#socket.onmessage = ({ data }) => {
      if (typeof data === "string") this.#attach(data);
      else if (this.#waiting.push(data) > MAX_WAITING) this.#restartSoon();
      else this.#feed();
    };
  }

  #stop() {
    clearTimeout(this.#retry);
    if (this.#socket) {
      this.#socket.onclose = this.#socket.onmessage = null;
      this.#socket.close();
    }
    URL.revokeObjectURL(this.#element.src);
    this.#socket = this.#buffer = null;
    this.#waiting = [];
    this.#cut = 0;
  }

  #restartSoon() {
    this.#stop();
    this.#retry = setTimeout(() => this.#start(), RETRY_MS);
  }

  #attach(announced) {
    const type = [announced, announced.replace("opus", "Opus")].find((t) => Source.isTypeSupported(t)); // browsers differ
    if (!type) {
      this.problem = `This browser cannot play ${announced}`;
      return this.#stop();
    }
    const source = new Source(), socket = this.#socket;
    source.addEventListener("sourceopen", () => {
      if (socket !== this.#socket) return;
      this.#buffer = source.addSourceBuffer(type);
      this.#buffer.onupdateend = () => this.#feed();
      this.#feed();
    }, { once: true });
    this.#element.src = URL.createObjectURL(source);
  }

  #feed() {
    if (!this.#buffer || this.#buffer.updating || this.#waiting.length === 0) return;
    this.#pace.adjust();
    const { buffered, currentTime, paused } = this.#element;
    if (paused && buffered.length) this.#element.play().catch(() => {}); // the next fragment tries again
    try {
      if (this.#cut && currentTime - this.#cut > KEEP_SECONDS) {
        this.#buffer.remove(0, this.#cut);
        this.#cut = 0;
        return;
      }
      const keyComes = this.#element.localName === "audio" || this.#waiting.some(isKeyframe);
      if (keyComes && buffered.length) this.#cut ||= Math.max(0, buffered.end(buffered.length - 1) - LONGEST_PICTURE_SECONDS);
      this.#buffer.appendBuffer(joined(this.#waiting.splice(0)));
    } catch {
      this.#restartSoon();
    }
  }
}

/** @param {ArrayBuffer} fragment One picture, whose flags always lie at the same place. */
function isKeyframe(fragment) {
  const FLAGS_AT = 96, INDEPENDENT = 0x02000000;
  return new DataView(fragment).getUint32(FLAGS_AT) === INDEPENDENT;
}

function joined(fragments) {
  const whole = new Uint8Array(fragments.reduce((size, fragment) => size + fragment.byteLength, 0));
  let at = 0;
  for (const fragment of fragments) {
    whole.set(new Uint8Array(fragment), at);
    at += fragment.byteLength;
  }
  return whole;
}
