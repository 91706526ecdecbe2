// Whom to dial, consult or transfer to, and who of them is free.

import { ask } from "../common/connection.js";
import { attempt, el, find, offer, sentence, setText, show, sync } from "../common/dom.js";
import { STATES, consultationOf } from "../common/words.js";
import { actOnCall, canDial, change, desk, dial, isNumber, onChange } from "./state.js";

/** @typedef {{name: string, to: string, detail: string, state: string, status: string}} Entry */

const REFRESH_MS = 2000;
const SHOWN = 8;

const [node, list, search] = [find("#directory"), find("#directory .list"), find("#directory input", HTMLInputElement)];
/** @type {Entry[]} */
let entries = [];
let trouble = "";
let isOpen = false;
let openedIn = "";
let timer = 0;

export const isDirectoryOpen = () => isOpen;

export function toggleDirectory() {
  setOpen(!isOpen);
  if (isOpen) search.focus();
}

const situation = () => `${desk.line?.call_id} ${desk.line?.state}`;
const canPassOn = () => desk.line?.state === "CONNECTED" && !consultationOf(desk.line);

/** It is read only while it is open, since it costs the switch a look at every agent. @param {boolean} wanted */
function setOpen(wanted) {
  if (wanted === isOpen) return;
  [isOpen, openedIn, entries] = [wanted, situation(), []];
  clearTimeout(timer);
  if (wanted) refresh();
  else search.value = "";
  change();
}

async function refresh() {
  try {
    /** @type {{agents: Colleague[], queues: Queue[]}} */
    const { agents, queues } = await ask("directory");
    const latest = [...agents.filter((each) => each.name !== desk.name).map(ofAgent), ...queues.map(ofQueue)];
    // The free come first, but no row moves while the list is open.
    const places = new Map(entries.map((each, index) => [each.to + each.name, index]));
    const rank = (/** @type {Entry} */ each) =>
      places.get(each.to + each.name) ?? places.size + (each.state === "ready" ? 0 : each.to.includes(":") ? 1 : 2);
    [entries, trouble] = [latest.sort((a, b) => rank(a) - rank(b)), ""];
  } catch (error) {
    trouble = sentence(/** @type {Error} */ (error).message);
  }
  clearTimeout(timer);
  if (isOpen) timer = setTimeout(refresh, REFRESH_MS);
  change();
}

/** @param {Colleague} agent @returns {Entry} */
function ofAgent({ name, phone, state }) {
  const status = state === "READY" ? "Free" : STATES[state.toLowerCase()];
  return { name, to: phone, detail: phone, state: state.toLowerCase(), status };
}

/** @param {Queue} queue @returns {Entry} */
function ofQueue({ name, waiting, logged_in }) {
  const status = logged_in ? `${waiting} waiting` : "Nobody is in";
  return { name, to: `queue:${name}`, detail: "queue", state: "", status };
}

function matches() {
  const words = search.value.trim();
  const found = entries.filter(({ name, to }) => `${name} ${to}`.toLowerCase().includes(words.toLowerCase()));
  if (!isNumber(words) && !/^(flow|mailbox):./.test(words)) return found;
  // What was typed comes first, so that Enter never calls somebody whose number only contains it.
  const typed = found.find(({ to }) => to === words) ?? { name: words, to: words, detail: "", state: "", status: "" };
  return [typed, ...found.filter((each) => each !== typed)];
}

/** @param {Entry} first @returns {[Element, (entry: Entry) => void]} */
function row({ name, to, detail }) {
  const [status, keys] = [el("span.state"), el("div.keys")];
  const who = el("span.who", {}, el("b", {}, name), " ", el("span.note", {}, detail));
  const node = el("div.row", { role: "group", "aria-label": name }, who, status, keys);
  /** @type {(label: string, action: () => Promise<unknown>) => Choice} */
  const choice = (label, action) => ({
    label,
    run: () => attempt(find("#call > .error"), () => action().then(() => setOpen(false))),
  });
  return [
    node,
    (entry) => {
      status.dataset.state = entry.state;
      setText(status, entry.status);
      offer(keys, [
        canDial() && choice("Call", () => dial(to)),
        canPassOn() && choice("Consult", () => actOnCall("consult", to)),
        canPassOn() && choice("Transfer", () => actOnCall("transfer", to, "return")),
      ]);
    },
  ];
}

for (const kind of ["focus", "input", "click"])
  search.addEventListener(kind, () => (isOpen ? change() : setOpen(true)));
find("#directory form").addEventListener("submit", (event) => {
  event.preventDefault();
  if (search.value.trim()) list.querySelector("button")?.click();
});
node.addEventListener("keydown", (event) => event.key === "Escape" && setOpen(false));
for (const kind of ["click", "focusin"]) {
  document.addEventListener(kind, (event) => canDial() && !event.composedPath().includes(node) && setOpen(false));
}

onChange(() => {
  if (isOpen && openedIn !== situation()) setOpen(false);
  const found = isOpen ? matches() : [];
  search.placeholder = canDial() ? "Dial a name or number" : "A colleague, a queue or a number";
  sync(list, found.slice(0, SHOWN), (each) => `${each.to} ${each.name}`, row);
  const rest = found.length > SHOWN ? `${found.length - SHOWN} more: type a name.` : "";
  setText(find("#directory > .note"), isOpen ? trouble || rest : "");
  show(node, canDial() || (isOpen && canPassOn()));
});
