// The callers who wait in the agent's queues.

import { el, find, setText, sync } from "../common/dom.js";
import { since } from "../common/time.js";
import { desk, onChange } from "./state.js";

/** @param {Queue} first @returns {[Element, (queue: Queue) => void]} */
function row({ name }) {
  const [count, callers] = [el("span.count"), el("div")];
  const node = el("div.queue", { role: "group", "aria-label": `queue ${name}` });
  node.append(el("div.bar", {}, el("b.who", {}, name), count), callers);
  return [
    node,
    (queue) => {
      node.dataset.mood = queue.longest_ms > queue.target_ms ? "late" : queue.waiting ? "waiting" : "";
      setText(count, queue.waiting ? `${queue.waiting.toLocaleString()} waiting` : "Nobody waiting");
      sync(callers, queue.callers, (each) => each.call_id, callerRow);
    },
  ];
}

/** @returns {[Element, (caller: Caller) => void]} */
function callerRow() {
  const [who, waited] = [el("span.who"), el("time")];
  return [
    el("div.bar.caller", {}, who, waited),
    (each) => {
      setText(who, `${each.caller || "Anonymous"}${each.callback ? " (callback)" : ""}`);
      setText(waited, since(each.since));
    },
  ];
}

onChange(() => {
  sync(find("#queues .list"), desk.queues ?? [], (queue) => queue.name, row);
  setText(find("#queues .note"), desk.queues?.length === 0 ? "You are in no queue." : "");
});
