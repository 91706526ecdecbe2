// A ring that can be heard, and seen from another tab or program.

import { chime, newSpeaker } from "../common/devices.js";
import { find } from "../common/dom.js";
import { STATES, lineInWords } from "../common/words.js";
import { desk, onChange } from "./state.js";

const NOTES = /** @type {[number, number][]} */ ([
  [0, 659],
  [0.2, 880],
  [0.7, 659],
  [0.9, 880],
]);
const [RING, SILENCE] = [chime(NOTES, 2.5), chime([], 0.1)];

const [bell, tester] = [newSpeaker(), newSpeaker()];
Object.assign(bell, { src: RING, loop: true });
/** @type {Notification | null} */
let notice = null;

/** @param {string} sound */
function playOnce(sound) {
  tester.src = sound;
  return tester.play();
}

export const canRing = () =>
  playOnce(SILENCE).then(
    () => true,
    (error) => error.name !== "NotAllowedError",
  );
export const testSpeaker = () => playOnce(RING);

onChange(() => {
  const line = desk.line?.state === "CONNECTING" ? desk.line : null;
  const state = STATES[desk.agent?.state.toLowerCase() ?? ""] ?? "Desk";
  const title = line ? `☎ ${lineInWords(line)}` : `${state} · ${desk.name} · Trunkline`;
  if (document.title === title) return;
  document.title = title;
  find("link[rel=icon]", HTMLLinkElement).href = line ? "ringing.svg" : "icon.svg";
  notice?.close();
  bell.pause();
  if (!line || desk.phone === "tab") return;
  bell.currentTime = 0;
  if (desk.phone === "here") bell.play().catch(() => {});
  if (!document.hasFocus() && window.Notification?.permission === "granted") notify(line);
});

/** @param {Line} line */
function notify(line) {
  try {
    notice = new Notification(lineInWords(line), { icon: "ringing.svg", requireInteraction: true, tag: "ring" });
    notice.addEventListener("click", () => window.focus());
  } catch {
    // A phone's browser lets only a service worker make one.
  }
}
