// Where calls are taken, and the choice and test of the microphone and the speaker.

import { choose, chosen, openMicrophone } from "../common/devices.js";
import { attempt, dialog, el, find, offer } from "../common/dom.js";
import { sleep } from "../common/time.js";
import { hasAudio } from "../common/words.js";
import { prefersOtherPhone, reopenMicrophone, takeCallsOn } from "./phone.js";
import { testSpeaker } from "./ring.js";
import { desk } from "./state.js";

const KINDS = /** @type {const} */ (["audioinput", "audiooutput"]);

const [node, where, error] = [dialog("settings"), find("#where", HTMLSelectElement), find("#settings .error")];
let meterRun = 0;

async function listDevices() {
  const devices = (await navigator.mediaDevices?.enumerateDevices()) ?? [];
  for (const kind of KINDS) {
    const select = find(`#${kind}`, HTMLSelectElement);
    const named = devices.filter((each) => each.kind === kind && each.label && each.deviceId !== "default");
    const options = named.map((each) => el("option", { value: each.deviceId }, each.label));
    select.replaceChildren(el("option", { value: "" }, "The system's own choice"), ...options);
    select.value = named.some((each) => each.deviceId === chosen(kind)) ? chosen(kind) : "";
  }
}

/** It has the microphone to itself, so that it moves while a call is muted too. */
async function showLevel() {
  const [ours, meter, track] = [++meterRun, find("#level", HTMLMeterElement), await openMicrophone()];
  const [context, samples] = [new AudioContext(), new Float32Array(2048)];
  const analyser = context.createAnalyser();
  context.createMediaStreamSource(new MediaStream([track])).connect(analyser);
  listDevices();
  for (; node.open && ours === meterRun; await sleep(60)) {
    analyser.getFloatTimeDomainData(samples);
    meter.value = Math.max(Math.sqrt(Math.max(...samples)) || 0, meter.value * 0.8);
  }
  track.stop();
  await context.close();
}

function draw() {
  const permission = window.Notification?.permission;
  const allow = () => Notification.requestPermission().then(draw);
  where.value = prefersOtherPhone() ? "other" : "browser";
  // Giving the line up would end its call.
  where.disabled = desk.phone === "here" && hasAudio(desk.line);
  offer(find("#settings .actions"), [
    { label: "Test the speaker", run: () => attempt(error, testSpeaker) },
    permission === "default" && { label: "Notify me of calls", run: allow },
  ]);
}

find("#open-settings").addEventListener("click", () => {
  node.showModal();
  draw();
  listDevices();
  if (!prefersOtherPhone()) attempt(error, showLevel);
});
where.addEventListener("change", async () => {
  await takeCallsOn(where.value === "other" ? "other" : "browser");
  where.value === "other" ? meterRun++ : attempt(error, showLevel);
});
for (const kind of KINDS) {
  const select = find(`#${kind}`, HTMLSelectElement);
  select.addEventListener("change", () => {
    choose(kind, select.value);
    if (kind === "audiooutput") return;
    reopenMicrophone();
    attempt(error, showLevel);
  });
}
navigator.mediaDevices?.addEventListener("devicechange", listDevices);
