// The messages of the mailboxes that name the agent.

import { ask, on } from "../common/connection.js";
import { attempt, el, find, offer, sentence, setText, show, sync } from "../common/dom.js";
import { play, stopPlaying } from "../common/player.js";
import { length, millisecondsOf, when } from "../common/time.js";
import { hasAudio } from "../common/words.js";
import { canDial, change, desk, dial, isNumber, onChange } from "./state.js";

const REFRESH_MS = 10000;
const [AT_FIRST, AT_ONCE, MOST] = [4, 20, 1000];

const error = find("#voicemail .error");
/** @type {Some<Voicemail> & {new: number}} */
let found = { items: [], has_more: false, new: 0 };
let count = AT_FIRST;
/** The message whose deletion waits to be confirmed. */
let doomed = "";
let hasFailed = false;
let wasInCall = false;
let timer = 0;

async function refresh() {
  try {
    found = await ask("messages", count);
    if (hasFailed) setText(error, "");
    hasFailed = false;
  } catch (failure) {
    hasFailed = true;
    setText(error, sentence(/** @type {Error} */ (failure).message));
  }
  clearTimeout(timer);
  timer = setTimeout(refresh, REFRESH_MS);
  change();
}

/** @param {string} id */
function doom(id) {
  doomed = id;
  change();
}

/** @param {Voicemail} first @returns {[Element, (message: Voicemail) => void]} */
function row({ id, caller = "", mailbox, create_time, duration }) {
  const [keys, about] = [el("div.keys"), `${when(create_time)} · ${length(millisecondsOf(duration))} · ${mailbox}`];
  const lines = el("div.lines", {}, el("span.who", {}, caller || "Anonymous"), el("span.note", {}, about));
  const node = el(
    "div.row.message",
    { role: "group", "aria-label": `message from ${caller || "Anonymous"}` },
    lines,
    keys,
  );
  /** @type {(label: string, action: () => Promise<unknown>, slot?: string) => Choice} */
  const choice = (label, action, slot) => ({
    label,
    slot,
    kind: "quiet",
    run: () => attempt(error, () => action().then(refresh)),
  });
  const mark = (/** @type {boolean} */ isHeard) => ask("mark", id, isHeard ? "heard" : "");
  const update = (/** @type {Voicemail} */ { heard }) => {
    node.classList.toggle("new", !heard);
    if (doomed === id) {
      const keep = { label: "Keep", slot: "delete", kind: "quiet", run: () => doom("") };
      return offer(keys, [choice("Delete for good", () => ask("delete", id)), keep]);
    }
    return offer(keys, [
      choice("Play", () => play("messages", id, node, desk.name).then(() => mark(true))),
      canDial() && isNumber(caller) && choice("Call back", () => dial(caller).then(() => mark(true))),
      heard && choice("Mark new", () => mark(false)),
      { label: "Delete", slot: "delete", kind: "quiet", run: () => doom(id) },
    ]);
  };
  return [node, update];
}

on("open", ({ agent }) => agent && refresh());
find("#voicemail .more").addEventListener("click", () => {
  count = Math.min(MOST, count + AT_ONCE);
  refresh();
});

onChange(() => {
  if (hasAudio(desk.line) && !wasInCall) stopPlaying();
  wasInCall = hasAudio(desk.line);
  sync(find("#voicemail .list"), found.items, (each) => each.id, row);
  setText(find("#voicemail .badge"), found.new ? `${found.new} new` : "");
  show(find("#voicemail .more"), found.has_more);
  show(find("#voicemail"), found.items.length);
});
