// Two small phones: enough to dial a queue on one, and to answer as an agent or supervise on the other.

import { ask, on, untilAttached } from "../common/connection.js";
import { el, find, show, sync } from "../common/dom.js";
import { may } from "../common/session.js";
import { Handset } from "./handset.js";
import { roster } from "./roster.js";

const handsets = ["Agent", "Caller"].map((role) => new Handset(role, refreshNumbers));
/** @type {string[] | null} */
let freeNumbers = null;
/** @type {Queue[]} */
let queues = [];
/** @type {{handset: Handset, callId: string, mode: string} | null} */
let supervision = null;

find("#handsets .cards").append(...handsets.map((each) => each.node));
find("#handsets").addEventListener("focusin", (event) => event.target instanceof HTMLInputElement && refreshNumbers());

on("open", () => {
  show(find("#handsets"), may("Attach"));
  if (!may("Attach")) return;
  for (const each of handsets) each.reattach();
  refreshNumbers();
});
on("queues", (message) => {
  queues = message.queues?.filter((queue) => queue.number) ?? queues;
  options(
    "#queue-numbers",
    queues.map((queue) => [queue.number, queue.name]),
  );
  drawAll();
});
on("agents", drawAll);

export async function unplugAll() {
  await untilAttached();
  await Promise.all(handsets.map((each) => each.unplug()));
}

async function refreshNumbers() {
  /** @type {string[]} */
  const latest = await ask("free_numbers").catch(() => freeNumbers ?? []);
  freeNumbers = latest;
  options(
    "#free-numbers",
    latest.map((number) => [number, ""]),
  );
  drawAll();
}

function drawAll() {
  const agents = [...roster.agents.values()];
  const isKnown = roster.isLoaded || !may("ListAgents");
  const free = (isKnown && freeNumbers) || [];
  const agent = agents.find((each) => free.includes(each.phone));
  const queue = queues.find((each) => agent?.queues.includes(each.name)) ?? queues[0];
  const phones = new Set(agents.map((each) => each.phone));
  handsets[0].suggest(agent?.phone ?? "", "");
  handsets[1].suggest(free.find((number) => !phones.has(number)) ?? "", queue?.number ?? "");
}

/** @param {string} selector @param {string[][]} pairs */
function options(selector, pairs) {
  sync(
    find(selector),
    pairs,
    (pair) => pair.join(" "),
    ([value, label]) => el("option", { value }, label),
  );
}

/** The mode in which a handset is in this agent's call, if one is. @param {RosterEntry} agent */
export const supervisionOf = (agent) =>
  supervision?.callId === agent.call_id && supervision.handset.isSupervising ? supervision.mode : "";

export const endSupervision = async () => supervision?.handset.hangUp();

/** It connects a handset if need be, and that answers by itself. @param {RosterEntry} agent @param {string} mode */
export async function supervise(agent, mode) {
  if (!supervisionOf(agent)) await endSupervision();
  const others = handsets.filter((each) => each.line?.number !== agent.phone).reverse();
  const handset =
    others.find((each) => each.isSupervising || each.line?.state === "IDLE") ?? others.find((each) => !each.line);
  if (!handset) throw new Error("both handsets are in use");
  if (!handset.line) await handset.connect();
  // A supervisor whose microphone is refused must not seem to be heard.
  await handset.useMicrophone(mode !== "Listen");
  handset.awaitsSupervision = true;
  await ask("supervise", agent.name, handset.line?.number ?? "", mode.toUpperCase());
  supervision = { handset, callId: agent.call_id, mode };
}
