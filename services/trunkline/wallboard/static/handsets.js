// Two small phones: enough to dial a queue on one, and to answer as an agent on the other.

import { ask, on } from "./connection.js";
import { button, el, setText, sync } from "./dom.js";
import { actionsFor, describe, roster } from "./roster.js";
import { causeInWords, showTimeline } from "./timeline.js";

const section = document.querySelector("#handsets");
const handsets = ["Agent", "Caller"].map(handset);
let freeNumbers = [];
let queues = [];

section.querySelector(".cards").append(...handsets.map((each) => each.node));

on("open", async () => {
  for (const each of handsets) each.reattach();
  freeNumbers = await ask("free_numbers").catch(() => []);
  options("#free-numbers", freeNumbers.map((number) => [number, ""]));
  drawAll();
});
on("queues", (message) => {
  queues = message.queues?.filter((queue) => queue.number) ?? queues;
  options("#queue-numbers", queues.map((queue) => [queue.number, queue.name]));
  drawAll();
});
on("agents", drawAll);
on("line", (message) => handsets.forEach((each) => each.hear(message)));

// A handset that is free or is already supervising, and is not the agent's own.
export function supervisorsPhone(agentsPhone) {
  const lines = handsets.map((each) => each.line()).filter((line) => line && line.number !== agentsPhone);
  const isSupervising = (line) => !line.outgoing && line.state !== "IDLE" && line.peer === agentsPhone;
  return (lines.find(isSupervising) ?? lines.find((line) => line.state === "IDLE"))?.number;
}

function drawAll() {
  const agents = [...roster.agents.values()];
  const taken = new Set(agents.map((agent) => agent.phone));
  const agent = agents.find((each) => freeNumbers.includes(each.phone));
  const queue = queues.find((each) => agent?.queues.includes(each.name)) ?? queues[0];
  const free = roster.isLoaded ? freeNumbers.find((number) => !taken.has(number)) : "";
  handsets[0].draw(agent?.phone, "");
  handsets[1].draw(free, queue?.number);
}

function options(selector, pairs) {
  const create = ([value, label]) => el("option", { value }, label);
  sync(section.querySelector(selector), pairs, (pair) => pair.join(" "), create);
}

function inWords(line) {
  const peer = line.peer || "an anonymous caller";
  const { state: stage, peer: consulted, end_cause: cause } = line.consultation ?? {};
  const others = (line.also_hears ?? []).map((party) => party.number);
  const also = others.filter((number) => number !== consulted).join(", ");
  const consulting = {
    DIALLING: `. Calling ${consulted}`,
    RINGING: `. Calling ${consulted}`,
    WAITING: `. Waiting for ${consulted}`,
    TALKING: `. Consulting ${consulted}`,
    JOINED: `. In conference with ${consulted}`,
    ENDED: `. Call to ${consulted}: ${causeInWords(cause)}`,
  };
  switch (line.state) {
    case "CALLING":
      return line.position ? `Number ${line.position} in ${line.queue}` : `Calling ${line.peer ?? line.queue}`;
    case "CONNECTING":
      return `${peer} is calling${line.queue ? ` through ${line.queue}` : ""}`;
    case "CONNECTED":
      return `Talking to ${peer}${line.held || line.holding ? ", on hold" : ""}${also && `, hearing ${also}`}${consulting[stage] ?? ""}`;
    case "CALL_FAILED":
      return `${peer}: ${causeInWords(line.end_cause)}`;
    default:
      return line.call_id ? `Free. Last call: ${causeInWords(line.end_cause)}` : "Free";
  }
}

// Each is a label, a command, a style, and whether it takes what is typed.
function keysFor(line) {
  const hangUp = ["Hang up", "call_hangup", "danger"];
  switch (line?.state) {
    case undefined:
      return [["Connect", "attach", "primary", true]];
    case "CALLING":
      return [["Press", "call_press", "", true], hangUp];
    case "CONNECTING":
      return [["Answer", "call_answer", "go"], ["Reject", "call_reject", "danger"]];
    case "CONNECTED":
      return [...keysInCall(line), hangUp];
    case "CALL_FAILED":
      return [hangUp];
    default:
      return [["Dial", "dial", "primary", true]];
  }
}

function keysInCall({ holding, consultation: { state: stage = "ENDED" } = {} }) {
  const hold = holding ? "call_retrieve" : "call_hold";
  if (stage === "ENDED") {
    return [["Transfer", "call_transfer", "", true], ["Consult", "call_consult", "", true], [holding ? "Retrieve" : "Hold", hold]];
  }
  const together = stage === "TALKING" ? [["Join", "call_join"], ["Swap", hold]] : [];
  return [["Complete", "call_complete", "primary"], ...together, ["End consultation", "call_end_consult"]];
}

function handset(role) {
  const FIELDS = { attach: "Your number", dial: "Number to dial", call_press: "Key", call_transfer: "Transfer to" };
  const [title, status, error] = [el("h3"), el("p.status", { role: "status" }), el("p.error", { role: "alert" })];
  const [input, keys] = [el("input", { inputmode: "tel", autocomplete: "off" }), el("div.keys")];
  const [agentState, agentKeys] = [el("span.state"), el("div.keys")];
  const agentName = el("input", { placeholder: "Agent's name", "aria-label": "Agent's name" });
  const agentRow = el("div.actions.agent", {}, agentState, agentName, agentKeys);
  const timeline = button("Timeline", () => showTimeline(line.call_id), "quiet");
  const unplug = button("Disconnect", () => attempt("detach", line.number), "quiet");
  const form = el("form.actions", { onsubmit: submit }, input, keys);
  const head = el("div.bar", {}, title, timeline, unplug);
  const node = el("article.card.handset", { "aria-label": `${role} handset` }, head, status, form, agentRow, error);
  let line = null;
  let field = "";
  let isTyped = false;
  let reattached = null;
  input.addEventListener("input", () => (isTyped = true));

  async function attempt(command, ...args) {
    setText(error, "");
    return ask(command, ...args).catch((failure) => setText(error, failure.message));
  }
  function keep(latest) {
    line = latest ?? null;
    line ? sessionStorage.setItem(role, line.number) : sessionStorage.removeItem(role);
    drawAll();
  }
  async function press([, command, , takesInput]) {
    const isTaken = handsets.some((each) => each.line()?.number === input.value.replace(/[^+\d]/g, ""));
    if (command === "attach" && isTaken) return setText(error, "The other handset has that number.");
    if (command === "attach") return keep(await attempt("attach", input.value));
    const call = command === "dial" ? [] : [line.call_id];
    const args = [line.number, ...call, ...(takesInput ? [input.value] : [])];
    if (command === "call_transfer") args.push("return");
    await reattached;
    await attempt(command, ...args);
  }
  function submit(event) {
    event.preventDefault();
    press(keysFor(line)[0]);
  }

  function draw(ownNumber, callee) {
    const offered = keysFor(line);
    const [, command, , takesInput] = offered[0];
    if (field !== (field = command)) isTyped = false;
    if (!isTyped) input.value = { attach: ownNumber, dial: callee }[command] ?? "";
    input.hidden = !takesInput;
    input.placeholder = input.ariaLabel = FIELDS[command] ?? "";
    input.setAttribute("list", command === "attach" ? "free-numbers" : "queue-numbers");
    node.dataset.line = line?.state ?? "";
    setText(title, line ? `${role} ${line.number}` : role);
    setText(status, line ? inWords(line) : "");
    unplug.hidden = !line;
    timeline.hidden = !line?.call_id;
    sync(keys, offered, ([label, command]) => label + command, (key) => button(key[0], () => press(key), key[2]));
    drawAgent();
  }

  // A token that may not list the agents can still act as its own, by name.
  function drawAgent() {
    const agent = line && [...roster.agents.values()].find((each) => each.phone === line.number);
    const blind = [["Log in", "agent_login"], ["Pause", "agent_pause"], ["Resume", "agent_resume"], ["Log out", "agent_logout"]];
    agentRow.hidden = !agent && !(line && roster.denied && role === "Agent");
    agentName.hidden = Boolean(agent);
    if (agent) agentName.value = agent.name;
    agentState.dataset.state = agent?.state ?? "";
    if (agent) setText(agentState, `${agent.name}: ${describe(agent)}`);
    sync(agentKeys, agent ? actionsFor(agent) : blind, ([label]) => label, ([label, command]) =>
      button(label, () => act(command), command === "agent_login" ? "primary" : ""),
    );
  }
  async function act(command) {
    const agent = await attempt(command, agentName.value, ...(command === "agent_pause" ? [""] : []));
    if (agent && roster.denied) setText(agentState, command.replace("agent_", "") + ": done");
  }

  return {
    node,
    draw,
    line: () => line,
    hear({ number, line: latest, lost }) {
      if (number !== line?.number) return;
      if (lost && !lost.endsWith("is detached")) setText(error, lost);
      keep(latest);
    },
    // The line is forgotten only if it is refused, and not if the connection is lost again.
    reattach() {
      const number = sessionStorage.getItem(role);
      if (!number) return;
      setText(error, "");
      reattached = ask("attach", number).then(keep, (failure) => {
        setText(error, failure.message);
        if (failure.code !== "UNAVAILABLE") keep(null);
      });
    },
  };
}
