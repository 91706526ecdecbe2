// The microphone and the speaker, and what to do when they do not work.

const NO_HTTPS =
  "Browsers give a microphone only to a page on HTTPS or localhost. Ask whoever runs Trunkline for its https:// address.";
export const SOUND_BLOCKED = "The browser is keeping this page silent. Press Try again, or allow sound for this site.";
/** @type {Record<string, string>} */
const MICROPHONE_ADVICE = {
  NotAllowedError:
    "The microphone is not allowed. Allow it for this site, by the icon beside the address, and in the system's privacy settings.",
  NotFoundError: "There is no microphone. Plug in a headset.",
  NotReadableError: "The microphone cannot be opened. Close any other program that is using it.",
};

/** @type {Set<HTMLAudioElement>} */
const speakers = new Set();

/** @param {"audioinput" | "audiooutput"} kind */
export const chosen = (kind) => localStorage.getItem(kind) ?? "";

/** @param {"audioinput" | "audiooutput"} kind @param {string} id */
export function choose(kind, id) {
  localStorage.setItem(kind, id);
  speakers.forEach(route);
}

/** One that has been unplugged leaves the default in use. @param {HTMLAudioElement} audio */
const route = (audio) => audio.setSinkId?.(chosen("audiooutput")).catch(() => audio.setSinkId(""));

/** It plays through the chosen speaker for as long as the page is open. */
export function newSpeaker() {
  const audio = new Audio();
  speakers.add(audio);
  route(audio);
  return audio;
}

export function checkIsSecure() {
  if (!isSecureContext) throw new Error(NO_HTTPS);
}

/** The message of its error says what to do. */
export async function openMicrophone() {
  checkIsSecure();
  const open = (/** @type {MediaTrackConstraints | true} */ audio) => navigator.mediaDevices.getUserMedia({ audio });
  const id = chosen("audioinput");
  try {
    const stream = await (id ? open({ deviceId: { exact: id } }).catch(() => open(true)) : open(true));
    return stream.getAudioTracks()[0];
  } catch (error) {
    const { name } = /** @type {Error} */ (error);
    throw new Error(MICROPHONE_ADVICE[name] ?? "The microphone does not work. Choose another, or restart the browser.");
  }
}

/**
 * A sound of gentle notes, as the address of a WAV file.
 * @param {[number, number][]} notes The start of each in seconds, and its pitch in hertz.
 * @param {number} seconds
 */
export function chime(notes, seconds) {
  const rate = 16000;
  const samples = Int16Array.from({ length: seconds * rate }, (_, index) => {
    const sounding = notes.map(([start, hertz]) => [index / rate - start, hertz]).filter(([age]) => age >= 0);
    const level = (/** @type {number} */ age) => 9000 * Math.min(1, age * 200) * Math.exp(-5 * age);
    return sounding.reduce((sum, [age, hertz]) => sum + level(age) * Math.sin(2 * Math.PI * hertz * age), 0);
  });
  const word = (/** @type {number} */ value) => Uint32Array.of(value);
  const format = [word(16), Uint16Array.of(1, 1), word(rate), word(2 * rate), Uint16Array.of(2, 16)];
  const parts = ["RIFF", word(36 + samples.byteLength), "WAVEfmt ", ...format, "data", word(samples.byteLength)];
  return URL.createObjectURL(new Blob([...parts, samples], { type: "audio/wav" }));
}
