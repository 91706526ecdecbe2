// A line's audio, by WebRTC. Media never stops sending, so a gap means that it is time for a new offer.

import { ask, failure } from "./connection.js";
import { SOUND_BLOCKED, newSpeaker } from "./devices.js";
import { sleep } from "./time.js";

const LOOK_MS = 100;
const GAP_MS = 700;
const CONNECT_MS = 3000;
const RETRY_MS = 300;
const NO_WAY =
  "No audio gets through to the switch. A firewall or a VPN may be blocking UDP: try another network, or tell whoever runs Trunkline.";

/** @param {string} number @param {string} callId */
async function negotiate(number, callId) {
  const peer = new RTCPeerConnection();
  try {
    peer.addTransceiver("audio");
    await peer.setLocalDescription();
    const sdp = await ask("audio", number, callId, peer.localDescription?.sdp ?? "");
    await peer.setRemoteDescription({ type: "answer", sdp });
    return peer;
  } catch (error) {
    peer.close();
    throw error;
  }
}

/** @param {RTCPeerConnection} peer */
async function packetsOf(peer) {
  let count = 0;
  const reports = await peer.getStats().catch(() => new Map());
  for (const each of reports.values()) count += each.type === "inbound-rtp" ? each.packetsReceived : 0;
  return count;
}

/** Whether more packets come within the time. @param {RTCPeerConnection} peer @param {number} milliseconds */
async function isFlowing(peer, milliseconds) {
  const [before, deadline] = [await packetsOf(peer), performance.now() + milliseconds];
  // The last look comes after the deadline, so that a page which was held up sees what came meanwhile.
  for (let isLate = false; !isLate && peer.signalingState !== "closed"; ) {
    isLate = performance.now() > deadline;
    await sleep(LOOK_MS);
    if ((await packetsOf(peer)) > before) return true;
  }
  return false;
}

const noWay = () => failure({ code: "UNAVAILABLE", reason: "NO_WAY", text: NO_WAY });

/** Rejects unless a call's audio would get through. @param {string} number A line that has no call. */
export async function checkWay(number) {
  const peer = await negotiate(number, "");
  const works = await isFlowing(peer, CONNECT_MS);
  peer.close();
  if (!works) throw noWay();
}

export class CallAudio {
  isFlowing = false;
  /** How many tries in a row have failed, and why the last did. */
  failures = 0;
  trouble = "";

  #speaker = newSpeaker();
  #onChange;
  /** @type {{number: string, id: string} | null} */
  #call = null;
  /** @type {RTCPeerConnection | null} */
  #peer = null;
  /** @type {MediaStreamTrack | null} */
  #voice = null;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  /** @param {Line | null} line Null for no audio. */
  follow(line) {
    if (line?.call_id === this.#call?.id && line?.number === this.#call?.number) return;
    this.#call = line && { number: line.number, id: line.call_id ?? "" };
    this.#use(null);
    Object.assign(this, { isFlowing: false, failures: 0, trouble: "" });
    if (this.#call) this.#keepUp(this.#call);
  }

  /** @param {MediaStreamTrack | null} voice */
  speakWith(voice) {
    this.#voice = voice;
    this.#peer?.getSenders()[0]?.replaceTrack(voice).catch(reportError);
  }

  /** For after a click, if the browser has refused to play. */
  async play() {
    const refusal = this.#peer && (await this.#speaker.play().catch((error) => error));
    if (refusal?.name === "NotAllowedError") this.trouble = SOUND_BLOCKED;
    else if (this.trouble === SOUND_BLOCKED) this.trouble = "";
    this.#onChange();
  }

  /** The old connection is kept until there is a new one: it may be only the wallboard that is away. @param {{number: string, id: string}} call */
  async #keepUp(call) {
    while (call === this.#call) {
      try {
        const peer = await negotiate(call.number, call.id);
        if (call !== this.#call) return peer.close();
        this.#use(peer);
        if (!(await isFlowing(peer, CONNECT_MS))) throw noWay();
      } catch (error) {
        const { reason, message } = /** @type {Failure} */ (error);
        if (call !== this.#call) return;
        if (["NO_WAY", "SERVICE_UNAVAILABLE", "LIMIT_REACHED"].includes(reason)) this.failures += 1;
        if (this.failures) this.trouble = message;
        this.#onChange();
        await sleep(RETRY_MS);
      }
      while (call === this.#call && this.#peer && (await isFlowing(this.#peer, GAP_MS))) this.#note(call, true);
      this.#note(call, false);
    }
  }

  /** @param {unknown} call @param {boolean} flows */
  #note(call, flows) {
    if (call !== this.#call || flows === this.isFlowing) return;
    this.isFlowing = flows;
    if (flows && this.failures) [this.failures, this.trouble] = [0, ""];
    this.#onChange();
  }

  /** @param {RTCPeerConnection | null} peer */
  #use(peer) {
    this.#peer?.close();
    this.#peer = peer;
    this.#speaker.srcObject = peer && new MediaStream([peer.getReceivers()[0].track]);
    if (!peer) return;
    this.speakWith(this.#voice);
    this.play();
  }
}
