// The latest calls, each of which opens its timeline.

import { ask, on } from "./connection.js";
import { button, el, setText, sync } from "./dom.js";
import { clock } from "./time.js";
import { causeInWords, showTimeline } from "./timeline.js";

const REFRESH_MS = 3000;

const section = document.querySelector("#calls");
const [which, search, list] = ["select", "input", ".list"].map((each) => section.querySelector(each));
let number = "";
let timer = 0;
let asked = 0;

on("open", refresh);
which.addEventListener("change", () => {
  search.value = number = "";
  refresh();
});
search.addEventListener("input", () => search.value || find());
section.querySelector("form").addEventListener("submit", (event) => {
  event.preventDefault();
  find();
});

function find() {
  const text = search.value.trim();
  if (text.includes(":")) return showTimeline(text);
  number = text;
  if (number) which.value = "ended";
  refresh();
}

async function refresh() {
  const ours = ++asked;
  const asking = which.value === "ended" && number ? ask("calls_of", number) : ask(`${which.value}_calls`);
  const [calls, note] = await asking.then(
    (found) => [found, found.length ? "" : "No calls to show."],
    (error) => [[], error.message],
  );
  if (ours !== asked) return;
  setText(section.querySelector(".note"), note);
  sync(list, calls, (call) => `${call.call_id} ${call.start_time} ${call.state}`, row);
  clearTimeout(timer);
  // The other two listings are dear for the switch.
  const isCheap = which.value === "ended" && !number;
  timer = setTimeout(refreshUnlessInUse, isCheap ? REFRESH_MS : 3 * REFRESH_MS);
}

// A list that moves under the pointer cannot be clicked.
function refreshUnlessInUse() {
  const isInUse = list.matches(":hover") && matchMedia("(hover: hover)").matches;
  if (isInUse || !list.offsetParent || document.hidden) timer = setTimeout(refreshUnlessInUse, 500);
  else refresh();
}

function row(call) {
  const parties = `${call.caller || "anonymous"} → ${call.queue || call.callee}`;
  const unanswered = call.end_time ? causeInWords(call.end_cause) : call.queue ? "waiting" : "ringing";
  const outcome = call.answer_time ? "answered" : unanswered;
  const time = el("time", {}, clock(Date.parse(call.end_time ?? call.start_time), { hourCycle: "h23" }));
  const node = button(time, () => showTimeline(call.call_id, call), "call");
  node.append(el("span.who", {}, parties), el("span.note", {}, outcome));
  return node;
}
