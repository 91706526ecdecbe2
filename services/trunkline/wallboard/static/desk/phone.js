// Makes this tab the agent's phone. It takes the line only once its audio is known to work, so
// until then the switch offers the agent no call.

import { CallAudio, checkWay } from "../common/audio.js";
import { ask, attachLine, on, untilAttached } from "../common/connection.js";
import { SOUND_BLOCKED, checkIsSecure, openMicrophone } from "../common/devices.js";
import { find, offer, sentence, setText, show } from "../common/dom.js";
import { hasAudio } from "../common/words.js";
import { canRing } from "./ring.js";
import { change, desk, onChange } from "./state.js";

const RETRY_MS = 3000;
const TRIES_IN_A_CALL = 2;
const NO_MEDIA = "The switch's media service is not answering, so calls would have no audio. Trying again.";

export const audio = new CallAudio(change);
/** @type {MediaStreamTrack | null} */
export let microphone = null;
/** Of a browser's tabs, only the one with the lock may be the phone. */
let hasLock = false;
/** @type {AbortController | null} */
let lockRequest = null;
let isWayKnown = false;
let isConnected = false;
let settledFor = "";
let retry = 0;
/** @type {Promise<void>} */
let settling = Promise.resolve();

const key = (/** @type {string} */ what) => `trunkline ${what} ${desk.account}/${desk.name}`;
/** The line's number, and the attachment by which this browser last held it. @returns {string[]} */
const lastHeld = () => JSON.parse(localStorage.getItem(key("line")) ?? '["", ""]');

export const prefersOtherPhone = () => localStorage.getItem(key("phone")) === "other";
export const isMuted = () => hasAudio(desk.line) && sessionStorage.getItem("muted") === desk.line?.call_id;

export function toggleMute() {
  sessionStorage.setItem("muted", isMuted() ? "" : (desk.line?.call_id ?? ""));
  change();
}

/** @param {"browser" | "other"} where */
export function takeCallsOn(where) {
  localStorage.setItem(key("phone"), where);
  if (where === "browser" && !hasLock && isSecureContext) askForLock(true);
  return settle(where === "browser");
}

export function reopenMicrophone() {
  closeMicrophone();
  return settle();
}

/** Give the line up, and take it no more until the next sign-in. */
export async function retire() {
  isConnected = false;
  await untilAttached();
  await letGo();
}

async function letGo() {
  if (desk.phone === "here" && desk.line) await ask("detach", desk.line.number).catch(() => {});
}

/** @param {boolean} steals */
function askForLock(steals) {
  lockRequest?.abort();
  const ours = new AbortController();
  lockRequest = ours;
  const hold = () => {
    hasLock = true;
    settle(steals);
    return new Promise(() => {});
  };
  navigator.locks.request(key("line"), steals ? { steal: true } : { signal: ours.signal }, hold).catch(() => {
    if (lockRequest !== ours) return;
    hasLock = false;
    askForLock(false);
  });
}

/** One try at a time. @param {boolean} takesOver Whether to take the line from another phone. */
function settle(takesOver = false) {
  settling = settling.then(() => {
    clearTimeout(retry);
    return becomePhone(takesOver).catch(fail);
  });
  return settling;
}

/** @param {boolean} takesOver */
async function becomePhone(takesOver) {
  const [lastNumber, claim] = lastHeld();
  const number = desk.agent?.phone ?? lastNumber;
  if (!(isConnected && number)) return;
  if (desk.line && desk.line.number !== number) await letGo();
  if (prefersOtherPhone()) return letGo().then(() => standBy("other"));
  const { line, holder } = await ask("holder", number, claim);
  if (isSecureContext && !lockRequest) askForLock(false);
  if (isSecureContext && !hasLock) return standBy((await navigator.locks.query()).held?.length ? "tab" : "starting");
  if (holder === "another" && !takesOver) return standBy("other");
  const attach = async () => {
    if (!isConnected) return;
    const attached = await attachLine(number, takesOver ? "force" : claim);
    localStorage.setItem(key("line"), JSON.stringify([number, attached.claim]));
    change({ phone: "here", line: attached.line });
  };
  // A call that is ours comes first: the agent can at least hear it.
  if (holder === "us" && hasAudio(line)) await attach();
  checkIsSecure();
  await checkDevices();
  if (!(isWayKnown || hasAudio(line))) await checkWay(number).catch(unlessCallHasBegun);
  isWayKnown = true;
  await attach();
  change({ advice: "" });
  audio.play();
}

async function checkDevices() {
  if (!microphone) {
    if (desk.phone !== "here" && desk.phone !== "broken") change({ phone: "starting" });
    microphone = await openMicrophone();
    microphone.addEventListener("ended", reopenMicrophone);
    audio.speakWith(microphone);
  }
  if (!(await canRing())) throw new Error(SOUND_BLOCKED);
}

/** @param {Failure} error */
function unlessCallHasBegun(error) {
  if (error.reason !== "LINE_BUSY" && error.reason !== "CALL_ENDED") throw error;
}

/** @param {Failure} error */
async function fail(error) {
  if (error.reason === "ATTACHMENT_REPLACED") return standBy("other");
  // What the browser refuses is tried again only when something has changed.
  if (error.code) retry = setTimeout(settle, RETRY_MS);
  const hasNoMedia = error.message.includes("media replica");
  if (error.code === "UNAVAILABLE" && error.reason !== "NO_WAY" && !hasNoMedia) return;
  change({ advice: hasNoMedia ? NO_MEDIA : sentence(error.message) });
  if (desk.phone === "here" && ["CALLING", "CONNECTED"].includes(desk.line?.state ?? "")) return;
  await letGo();
  change({ phone: "broken" });
}

/** @param {"tab" | "other" | "starting"} phone */
function standBy(phone) {
  closeMicrophone();
  change({ phone, advice: "" });
}

function closeMicrophone() {
  microphone?.stop();
  microphone = null;
}

on("open", ({ agent }) => {
  isConnected = true;
  if (agent) settle();
});
on("lost", () => {
  isConnected = false;
});
on("agent", ({ agent }) => {
  if (!agent || agent.phone === settledFor) return;
  settledFor = agent.phone;
  settle();
});
on("taken", ({ reason, text, number }) => {
  if (text.endsWith("is detached") || number !== desk.line?.number) return;
  standBy(hasLock ? "other" : "tab");
  if (reason !== "ATTACHMENT_REPLACED") settle();
});
const tryAgain = () => desk.advice && settle();
navigator.mediaDevices?.addEventListener("devicechange", tryAgain);
navigator.permissions?.query({ name: "microphone" }).then(
  (permission) => permission.addEventListener("change", tryAgain),
  () => {},
);

let hadAudio = false;
onChange(() => {
  const isOurs = desk.phone === "here" && hasAudio(desk.line);
  const hasFailed = audio.failures >= TRIES_IN_A_CALL;
  if (hasFailed) isWayKnown = false;
  // Trouble that was put up with for a call's sake is looked into as it ends.
  if (hadAudio && !isOurs && (desk.advice || !isWayKnown)) settle();
  hadAudio = isOurs;
  if (hasFailed && isOurs && desk.line?.state === "CONNECTING") {
    [audio.failures, hadAudio] = [0, false];
    letGo()
      .then(() => change({ phone: "starting" }))
      .then(() => settle());
  }
  audio.follow(isOurs ? desk.line : null);
  if (microphone) microphone.enabled = !isMuted();
  draw();
});

function draw() {
  const useHere = { label: "Use this browser", run: () => takeCallsOn("browser") };
  const useOther = { label: "I use a SIP phone", run: () => takeCallsOn("other") };
  const again = { label: "Try again", kind: "primary", run: () => settle() };
  const advice = desk.advice || sentence(audio.trouble);
  const isPlugged = desk.line?.state !== "DISCONNECTED";
  const other = isPlugged
    ? `Calls ring on another phone, ${desk.line?.number ?? ""}. Answer and dial there; all else works here.`
    : `No phone is connected to ${desk.line?.number}, so you get no calls.`;
  /** @type {Record<string, [string, Choice[]]>} */
  const notices = {
    starting: ["Starting your phone. If the browser asks, allow the microphone.", [useOther]],
    here: [advice, [again]],
    tab: ["Your phone is in another tab.", [{ ...useHere, label: "Use this tab" }]],
    other: [other, [useHere]],
    broken: [`${advice} You get no calls meanwhile.`, [again, useOther]],
  };
  const [text, choices] = notices[desk.phone];
  const isWrong = Boolean(advice) || (desk.phone === "other" && !isPlugged);
  find("#phone").classList.toggle("wrong", isWrong);
  find("#phone").dataset.phone = desk.phone;
  setText(find("#phone p"), text);
  offer(find("#phone .actions"), choices);
  show(find("#phone"), text);
}
