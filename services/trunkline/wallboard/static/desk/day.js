// The agent's own calls and figures since midnight.

import { ask, on } from "../common/connection.js";
import { attempt, el, find, offer, sentence, setText, show, sync } from "../common/dom.js";
import { length, millisecondsOf, now, when } from "../common/time.js";
import { canDial, change, desk, dial, isNumber, onChange } from "./state.js";

const REFRESH_MS = 60000;
// The history usually has a call within half a second of its end, but it can lag.
// So the desk keeps asking after a call, and doubles the pause each time.
const RECORDED_MS = 1200;
const [AT_FIRST, AT_ONCE, MOST] = [6, 30, 1000];

/** @type {Some<CallSummary> & {totals?: Totals | null}} */
let day = { items: [], has_more: false };
let count = AT_FIRST;
let trouble = "";
let lastSeen = "";
let pause = REFRESH_MS;
let timer = 0;

async function refresh() {
  try {
    [day, trouble] = [await ask("day", new Date(now()).setHours(0, 0, 0, 0), count), ""];
  } catch (error) {
    trouble = sentence(/** @type {Error} */ (error).message);
  }
  pause = Math.min(2 * pause, REFRESH_MS);
  refreshIn(trouble ? REFRESH_MS / 10 : pause);
  change();
}

/** @param {number} milliseconds */
function refreshIn(milliseconds) {
  clearTimeout(timer);
  timer = setTimeout(refresh, milliseconds);
}

function figures() {
  const { answered = 0, misses = 0, state_durations: times = {} } = day.totals?.stats ?? {};
  const [talk, calls] = [millisecondsOf(times.answered), Number(answered)];
  return [
    ["answered", calls.toLocaleString()],
    ["missed", Number(misses).toLocaleString()],
    ["mean talk", calls ? length(talk / calls) : "–"],
    ["paused", length(millisecondsOf(times.paused))],
  ];
}

/** @param {string[]} first @returns {[Element, (figure: string[]) => void]} */
function figure([label]) {
  const value = el("b");
  return [el("div.figure", {}, value, el("span", {}, label)), ([, text]) => setText(value, text)];
}

/** @param {CallSummary} first @returns {[Element, (call: CallSummary) => void]} */
function row({ start_time }) {
  const [who, outcome, keys] = [el("span.who"), el("span.note"), el("div.keys")];
  return [
    el("div.row", {}, el("time", {}, when(start_time)), el("div.lines", {}, who, outcome), keys),
    ({ peer = "", queue, part }) => {
      const isOutgoing = part?.role === "CALLER";
      const talk = part?.answer_time && length(Date.parse(part.end_time) - Date.parse(part.answer_time));
      const call = () => attempt(find("#call > .error"), () => dial(peer));
      setText(who, `${isOutgoing ? "To " : ""}${peer || "Unknown"}`);
      setText(outcome, [queue, talk || "not answered", part?.wrapup_code].filter(Boolean).join(" · "));
      offer(keys, [canDial() && isNumber(peer) && { label: "Call", kind: "quiet", run: call }]);
    },
  ];
}

on("open", ({ agent }) => agent && refreshIn(0));
find("#day .more").addEventListener("click", () => {
  count = Math.min(MOST, count + AT_ONCE);
  refreshIn(0);
});

onChange(() => {
  const seen = `${desk.agent?.state} ${desk.line?.call_id} ${desk.line?.state}`;
  if (seen !== lastSeen && desk.line?.state === "IDLE") {
    pause = RECORDED_MS;
    refreshIn(pause);
  }
  lastSeen = seen;
  sync(find("#day .figures"), "totals" in day ? figures() : [], ([label]) => label, figure);
  sync(find("#day .list"), day.items, (call) => call.call_id + call.start_time, row);
  show(find("#day .more"), day.has_more && count < MOST);
  setText(find("#day > .note"), trouble || (day.items.length ? "" : "No calls yet."));
});
