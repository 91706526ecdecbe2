// The latest calls, each of which opens its timeline.

import { ask, on } from "../common/connection.js";
import { button, el, find, sentence, setText, show, sync } from "../common/dom.js";
import { may } from "../common/session.js";
import { clock } from "../common/time.js";
import { causeInWords } from "../common/words.js";
import { showTimeline } from "./timeline.js";

const REFRESH_MS = 3000;
const [AT_FIRST, AT_ONCE, MOST] = [12, 50, 1000];

const [which, search] = [find("#calls select", HTMLSelectElement), find("#calls input", HTMLInputElement)];
const [list, more] = [find("#calls .list"), find("#calls .more")];
let number = "";
let count = AT_FIRST;
let timer = 0;
let asked = 0;

on("open", () => {
  show(find("#calls"), may("ListCalls"));
  if (may("ListCalls")) refresh();
});
which.addEventListener("change", () => {
  search.value = "";
  lookUp();
});
search.addEventListener("input", () => search.value || lookUp());
find("#calls form").addEventListener("submit", (event) => {
  event.preventDefault();
  lookUp();
});
more.addEventListener("click", () => {
  count = Math.min(MOST, count + AT_ONCE);
  refresh();
});

function lookUp() {
  const text = search.value.trim();
  if (text.includes(":")) return showTimeline(text);
  [number, count] = [text, AT_FIRST];
  if (number) which.value = "ended";
  return refresh();
}

async function refresh() {
  const ours = ++asked;
  /** @type {Some<Call> & {note?: string}} */
  const found = await (number ? ask("calls_of", number, count) : ask(`${which.value}_calls`, count)).catch((error) => ({
    items: [],
    note: sentence(error.message),
  }));
  if (ours !== asked) return;
  const rest = found.has_more && count === MOST ? "`trunkline history calls` has the rest." : "";
  setText(find("#calls .note"), found.note ?? (found.items.length ? rest : "No calls to show."));
  sync(list, found.items, (call) => `${call.call_id} ${call.start_time}`, row);
  show(more, found.has_more && !rest);
  clearTimeout(timer);
  // Any other listing is dear for the switch.
  const isCheap = which.value === "ended" && !number && count === AT_FIRST;
  timer = setTimeout(refreshUnlessInUse, isCheap ? REFRESH_MS : 3 * REFRESH_MS);
}

// A list that moves under the pointer cannot be clicked.
function refreshUnlessInUse() {
  const isInUse = list.matches(":hover") && matchMedia("(hover: hover)").matches;
  if (isInUse || !find("#calls").offsetParent || document.hidden) timer = setTimeout(refreshUnlessInUse, 500);
  else refresh();
}

/** @param {Call} first @returns {[Element, (call: Call) => void]} */
function row({ call_id }) {
  const [time, parties, outcome] = [el("time"), el("span.who"), el("span.note")];
  const node = button(time, () => showTimeline(call_id), "call");
  node.append(parties, outcome);
  return [
    node,
    (call) => {
      const unanswered = call.end_time ? causeInWords(call.end_cause) : call.queue ? "waiting" : "ringing";
      setText(time, clock(call.end_time ?? call.start_time, { hourCycle: "h23" }));
      setText(parties, `${call.caller || "anonymous"} → ${call.queue || call.callee}`);
      setText(outcome, call.answer_time ? "answered" : unanswered);
    },
  ];
}
