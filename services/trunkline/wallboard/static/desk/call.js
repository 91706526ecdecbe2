// The call in progress, its controls, and its wrap-up.

import { attempt, button, el, find, offer, setText, show } from "../common/dom.js";
import { length, now } from "../common/time.js";
import { causeInWords, consultationInWords, consultationOf, hasAudio, isCallingBack } from "../common/words.js";
import { isDirectoryOpen, toggleDirectory } from "./directory.js";
import { audio, isMuted, toggleMute } from "./phone.js";
import { actAsAgent, actOnCall, change, desk, onChange } from "./state.js";

const KEYS = "123456789*0#";
/** @type {Record<string, string>} */
const RINGS = {
  CONSULTATION: "A colleague consults you",
  TRANSFER: "Transferred to you",
  RETURN: "Back from a transfer that failed",
  CALLING_BACK: "Callback: answer, and they are called",
  CALLED_BACK: "A queue calls you back",
  SUPERVISION: "A call to supervise",
};

const [card, error, keypad] = [find("#call"), find("#call > .error"), find("#keypad")];
const pressed = el("output");
let hasKeypad = false;
/** What the switch does not say of the call. It outlasts a reload. */
let noted = JSON.parse(sessionStorage.getItem("call") ?? "{}");

/** @param {string} verb @param {...string} args */
const act = (verb, ...args) => attempt(error, () => actOnCall(verb, ...args));

/** @param {string} key */
function press(key) {
  // A card's number must not stay on the screen either.
  pressed.append(desk.line?.media?.recording?.pause_time ? "•" : key);
  act("press", key);
}

keypad.append(pressed, ...[...KEYS].map((key) => button(key, () => press(key))));
for (const each of keypad.querySelectorAll("button")) each.toggleAttribute("data-repeats");
document.addEventListener("keydown", ({ key, target, repeat, altKey, ctrlKey, metaKey }) => {
  const isTyping = target instanceof HTMLInputElement || altKey || ctrlKey || metaKey || repeat;
  if (!keypad.hidden && !isTyping && key.length === 1 && KEYS.includes(key)) press(key);
});

/** @param {Line} line */
function note(line) {
  const before = JSON.stringify(noted);
  if (noted.id !== line.call_id || (line.state === "CONNECTING" && noted.answered)) {
    [noted, hasKeypad] = [{ id: line.call_id }, false];
    pressed.replaceChildren();
    setText(error, "");
  }
  const callers = desk.queues?.flatMap((queue) => queue.callers) ?? [];
  noted.entered ??= callers.find((each) => each.call_id === line.call_id)?.since;
  if (line.state === "CONNECTED") noted.answered ??= now();
  if (before !== JSON.stringify(noted)) sessionStorage.setItem("call", JSON.stringify(noted));
}

/** @param {Line} line */
function stageOf(line) {
  if (line.state === "CONNECTING") return RINGS[line.purpose ?? ""] ?? "Incoming call";
  if (line.state === "CALLING") return line.position ? `Number ${line.position} in the queue` : "Calling";
  if (line.state === "CALL_FAILED") return `Not connected: ${causeInWords(line.end_cause)}`;
  if (line.state !== "CONNECTED") return desk.agent?.state === "WRAPUP" ? "Wrap-up" : "";
  if (isCallingBack(line)) return "Calling back";
  if (line.holding || line.held) return line.holding ? "On hold" : "They have put you on hold";
  return line.purpose === "SUPERVISION" ? "Supervising" : "In a call";
}

/** @param {Line} line */
function factsOf(line) {
  const recording = line.media?.recording;
  const isInterrupted = desk.phone === "here" && line.state === "CONNECTED" && !audio.isFlowing;
  const facts = [
    line.queue,
    noted.entered && !line.outgoing && `waited ${length((noted.answered ?? now()) - noted.entered)}`,
    recording && (recording.pause_time ? "recording paused" : "recording"),
    isMuted() && "muted",
    isInterrupted && "connecting the audio…",
  ];
  return facts.filter(Boolean).join(" · ");
}

/** @param {Line} line @returns {(Choice | false | undefined)[]} */
function controlsOf(line) {
  const isHere = desk.phone === "here";
  /** @type {(label: string, verb: string, more?: Partial<Choice>) => Choice} */
  const control = (label, verb, more) => ({ label, run: () => act(verb), ...more });
  const hangUp = control("Hang up", "hangup", { kind: "danger", key: "X" });
  if (line.state === "CONNECTING") {
    const reject = control("Reject", "reject", { kind: "danger", key: "X" });
    return [isHere && control("Answer", "answer", { kind: "go", key: "A" }), reject];
  }
  if (line.state === "CALL_FAILED") return [hangUp];
  if (!hasAudio(line)) {
    const end = () => attempt(error, () => actAsAgent("end_wrapup"));
    return [desk.agent?.state === "WRAPUP" && { label: "End wrap-up", kind: "primary", key: "W", run: end }];
  }
  const toggleKeypad = () => {
    hasKeypad = !hasKeypad;
    change();
  };
  const mute = isHere && { label: "Mute", key: "M", pressed: isMuted(), run: toggleMute };
  const keys = { label: "Keys", key: "K", pressed: hasKeypad, run: toggleKeypad };
  if (line.state === "CALLING") return [mute, keys, hangUp];
  if (line.purpose === "SUPERVISION" || isCallingBack(line)) return [mute, hangUp];
  const [stage, hold] = [consultationOf(line)?.state, line.holding ? "retrieve" : "hold"];
  const isPaused = Boolean(line.media?.recording?.pause_time);
  const record = line.media?.recording && {
    label: isPaused ? "Resume recording" : "Pause recording",
    slot: "record",
    key: "R",
    run: () => act("record", isPaused ? "resume" : "pause"),
  };
  if (!stage) {
    const transfer = { label: "Transfer", key: "N", pressed: isDirectoryOpen(), run: toggleDirectory };
    return [mute, control("Hold", hold, { key: "O", pressed: Boolean(line.holding) }), keys, transfer, record, hangUp];
  }
  return [
    mute,
    stage === "TALKING" && control("Swap", hold, { key: "O" }),
    keys,
    stage === "TALKING" && control("Join", "join"),
    control("End consultation", "end_consult"),
    record,
    control(stage === "JOINED" ? "Leave them talking" : "Complete transfer", "complete", {
      kind: "primary",
      slot: "end",
    }),
  ];
}

function drawCodes() {
  const codes = desk.agent?.wrapup_codes ?? [];
  const give = async (/** @type {string} */ code) => {
    await actAsAgent("wrapup_code", code);
    noted.code = code;
  };
  const choices = codes.map((label) => ({
    label,
    pressed: noted.code === label,
    run: () => attempt(error, () => give(label)),
  }));
  offer(find("#codes .actions"), choices);
  show(find("#codes"), codes.length);
}

/** @param {Line} line */
function timerOf(line) {
  if (line.state === "CONNECTED") return length(now() - noted.answered);
  const end = desk.agent?.state === "WRAPUP" && desk.agent.state_end_time;
  return end ? length(Date.parse(end) - now() + 999) : "";
}

onChange(() => {
  const line = desk.line;
  if (!line) return;
  note(line);
  const stage = stageOf(line);
  const hasFailed = !stage && line.outgoing && !line.answered && line.end_cause !== "END_CAUSE_CALLER_HUNG_UP";
  Object.assign(card.dataset, { line: stage ? line.state : "", audio: audio.isFlowing ? "flowing" : "" });
  setText(find("#call .stage"), stage);
  setText(find("#peer"), stage ? line.peer || "Anonymous" : "No call");
  setText(
    find("#call .facts"),
    stage ? factsOf(line) : hasFailed ? `${line.peer}: ${causeInWords(line.end_cause)}` : "",
  );
  setText(find("#call .timer"), timerOf(line));
  setText(find("#call .aside"), line.state === "CONNECTED" ? consultationInWords(line) : "");
  offer(find("#controls"), controlsOf(line));
  show(keypad, hasKeypad && hasAudio(line));
  drawCodes();
});
