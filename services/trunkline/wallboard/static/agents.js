// The agents' tiles, and what can be done for one.

import { ask, on } from "./connection.js";
import { button, el, panel, setText, sync } from "./dom.js";
import { supervisorsPhone } from "./handsets.js";
import { STATES, actionsFor, describe, roster } from "./roster.js";
import { since } from "./time.js";
import { showTimeline } from "./timeline.js";

// Only so many tiles are drawn, so the cost of an update does not grow with the agents.
const TILES_AT_ONCE = 120;

const section = document.querySelector("#agents");
const [search, more] = ["input", ".more"].map((each) => section.querySelector(each));
let onlyState = "";
let limit = TILES_AT_ONCE;
let refreshPanel = () => {};

on("agents", draw);
on("time", draw);
search.addEventListener("input", draw);
more.addEventListener("click", () => {
  limit += TILES_AT_ONCE;
  draw();
});

function draw() {
  const words = search.value.trim().toLowerCase();
  const has = (text) => text.toLowerCase().includes(words);
  const found = [...roster.agents.values()].filter((a) => has(a.name) || has(a.phone) || a.queues.some(has));
  const counts = Object.keys(STATES)
    .map((state) => ({ state, count: found.filter((agent) => agent.state === state).length }))
    .filter(({ state, count }, index) => count || index < 5 || state === onlyState);
  const shown = onlyState ? found.filter((agent) => agent.state === onlyState) : found;
  sync(section.querySelector(".chips"), roster.denied ? [] : counts, (each) => each.state, chip);
  sync(section.querySelector(".tiles"), shown.slice(0, limit), (agent) => agent.name, tile);
  const none = roster.isLoaded && !shown.length ? "No agents to show." : "";
  setText(section.querySelector(".note"), roster.denied || none);
  setText(more, `Show more (${(shown.length - limit).toLocaleString()} left)`);
  more.hidden = shown.length <= limit;
  refreshPanel();
}

function chip({ state }) {
  const count = el("b");
  const node = button(count, () => {
    onlyState = onlyState === state ? "" : state;
    draw();
  });
  node.append(` ${STATES[state].toLowerCase()}`);
  node.dataset.state = state;
  node.update = (each) => {
    setText(count, each.count.toLocaleString());
    node.setAttribute("aria-pressed", onlyState === state);
  };
  return node;
}

function tile({ name }) {
  const [state, time] = [el("span.state"), el("time")];
  const node = button(el("b", {}, name), () => showAgent(name), "tile");
  node.title = name;
  node.append(state, time);
  node.update = (agent) => {
    node.dataset.state = agent.state;
    setText(state, describe(agent));
    setText(time, since(agent.since));
  };
  return node;
}

function showAgent(name) {
  const [summary, details, actions] = [el("p"), el("p.note"), el("div.actions")];
  const [listening, outcome] = [el("div.actions"), el("p.note", { role: "status" })];
  const reason = el("input", { placeholder: "Reason for a pause", "aria-label": "Reason", maxlength: 128 });
  const holder = panel.open(name, summary, details, reason, actions, listening, outcome);

  async function attempt(action) {
    panel.fail("");
    await action().catch((error) => panel.fail(error.message));
  }
  const act = (command) => ask(command, name, ...(command === "agent_pause" ? [reason.value] : []));
  async function supervise(mode) {
    const number = supervisorsPhone(roster.agents.get(name).phone);
    if (!number) throw new Error("Connect a free handset first: the call will ring on it.");
    await ask("supervise", name, number, mode.toUpperCase());
    setText(outcome, `${mode}: the call is on handset ${number}.`);
  }
  const inCall = (label) =>
    button(label, () =>
      label === "Timeline" ? showTimeline(roster.agents.get(name).call_id) : attempt(() => supervise(label)),
    );

  refreshPanel = () => {
    const agent = roster.agents.get(name);
    if (!panel.shows(holder) || !agent) return;
    const offered = actionsFor(agent);
    const modes = agent.state === "answered" ? ["Listen", "Whisper", "Barge"] : [];
    setText(summary, `${describe(agent)}, for ${since(agent.since)}`);
    setText(details, `Phone ${agent.phone}. Queues: ${agent.queues.join(", ") || "none"}.`);
    reason.hidden = offered[0][1] !== "agent_pause";
    sync(actions, offered, ([label]) => label, ([label, command]) => button(label, () => attempt(() => act(command))));
    sync(listening, [...modes, ...(agent.call_id ? ["Timeline"] : [])], (label) => label, inCall);
  };
  refreshPanel();
}
