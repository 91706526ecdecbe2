// Who is calling: the call's attributes, its link to the CRM, and the caller's earlier calls.

import { ask } from "../common/connection.js";
import { el, find, sentence, setText, show, sync } from "../common/dom.js";
import { when } from "../common/time.js";
import { hasAudio } from "../common/words.js";
import { desk, onChange } from "./state.js";

const [link, note] = [find("#details a", HTMLAnchorElement), find("#details .note")];
let shownFor = "";

/** @param {CallSummary} call */
function row({ start_time, queue, part, answered }) {
  const outcome = [part?.agent ?? (answered ? "answered" : "not answered"), part?.wrapup_code];
  const text = [queue, ...outcome].filter(Boolean).join(" · ");
  return el("div.row", {}, el("time", {}, when(start_time)), el("span", {}, text));
}

/** @param {Line} line @param {string} key */
async function showEarlierCalls(line, key) {
  const put = (/** @type {CallSummary[]} */ calls, text = "") => {
    if (key !== shownFor) return;
    sync(find("#details .list"), calls, (call) => call.call_id + call.start_time, row);
    setText(note, calls.length ? "" : text);
  };
  put([], "Looking…");
  await ask("earlier_calls", line.peer ?? "").then(
    (calls) => put(calls, "None."),
    (error) => put([], sentence(error.message)),
  );
}

onChange(() => {
  const line = desk.line;
  const isShown = line && (hasAudio(line) || desk.agent?.state === "WRAPUP") && line.purpose !== "SUPERVISION";
  show(find("#details"), isShown);
  if (!isShown) return;
  const attributes = Object.entries(line.attributes ?? {}).sort();
  const entry = (/** @type {string[]} */ [name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value));
  sync(find("#details dl"), attributes, (pair) => JSON.stringify(pair), entry);
  if (link.getAttribute("href") !== desk.link) link.href = desk.link;
  show(link, desk.link);
  const key = JSON.stringify([line.call_id, line.peer]);
  if (key === shownFor) return;
  shownFor = key;
  showEarlierCalls(line, key);
});
