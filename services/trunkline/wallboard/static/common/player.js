// Plays one recording or message at a time.

import { newSpeaker } from "./devices.js";
import { credentials } from "./session.js";

const audio = newSpeaker();
audio.controls = true;

/**
 * @param {"recordings" | "messages"} kind
 * @param {string} id
 * @param {Element} place Where the controls are shown.
 */
export async function play(kind, id, place, agent = "") {
  const query = new URLSearchParams({ account: credentials.account, agent });
  const headers = { "X-Trunkline-Token": credentials.token };
  const cutOff = () => Promise.reject(new Error("the connection broke before all of it had come"));
  const response = await fetch(`${kind}/${encodeURIComponent(id)}?${query}`, { headers }).catch(cutOff);
  if (!response.ok) throw new Error((await response.json().catch(cutOff)).text);
  const sound = await response.blob().catch(cutOff);
  URL.revokeObjectURL(audio.src);
  audio.src = URL.createObjectURL(sound);
  place.append(audio);
  await audio.play();
}

export const stopPlaying = () => audio.pause();
