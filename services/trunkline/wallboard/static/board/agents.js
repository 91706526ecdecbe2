// The agents' tiles, and what can be done for one.

import { ask, on } from "../common/connection.js";
import { attempt, button, el, find, input, offer, setText, show, sync } from "../common/dom.js";
import { may } from "../common/session.js";
import { since } from "../common/time.js";
import { STATES } from "../common/words.js";
import { endSupervision, supervise, supervisionOf } from "./handsets.js";
import { isInPanel, openPanel, panelError } from "./panel.js";
import { choicesFor, describe, roster } from "./roster.js";
import { showTimeline } from "./timeline.js";
import { Pager, isWall } from "./wall.js";

// Only so many tiles are drawn, so the cost of an update does not grow with the agents.
const TILES_AT_ONCE = 120;

const [search, more, tiles] = [find("#agents input", HTMLInputElement), find("#agents .more"), find("#agents .tiles")];
const pager = new Pager(tiles, find("#agents .paging"), draw);
let onlyState = "";
let limit = TILES_AT_ONCE;
let note = "";
let refreshPanel = () => {};

on("open", () => {
  note = may("ListAgents") ? "" : "This token may not see the agents.";
  show(search, !note);
  draw();
});
for (const topic of /** @type {const} */ (["agents", "time"])) on(topic, draw);
on("line", () => refreshPanel());
search.addEventListener("input", draw);
more.addEventListener("click", () => {
  limit += TILES_AT_ONCE;
  draw();
});

function draw() {
  // A wall shows no filter, so it must have none.
  const [words, wantedState] = isWall() ? ["", ""] : [search.value.trim().toLowerCase(), onlyState];
  const has = (/** @type {string} */ text) => text.toLowerCase().includes(words);
  const found = [...roster.agents.values()].filter((a) => has(a.name) || has(a.phone) || a.queues.some(has));
  const counts = Object.keys(STATES)
    .map((state) => ({ state, count: found.filter((agent) => agent.state === state).length }))
    .filter(({ state, count }, index) => count || index < 5 || state === wantedState);
  const shown = wantedState ? found.filter((agent) => agent.state === wantedState) : found;
  sync(find("#agents .chips"), note ? [] : counts, (each) => each.state, chip);
  setText(find("#agents > .note"), note || (roster.isLoaded && !shown.length ? "No agents to show." : ""));
  pager.fill(isWall() ? shown : shown.slice(0, limit), (page) => sync(tiles, page, (agent) => agent.name, tile));
  setText(more, `Show more (${(shown.length - limit).toLocaleString()} left)`);
  show(more, shown.length > limit && !isWall());
  refreshPanel();
}

/** @param {{state: string}} first @returns {[Element, (each: {state: string, count: number}) => void]} */
function chip({ state }) {
  const count = el("b");
  const node = button(count, () => {
    onlyState = onlyState === state || isWall() ? "" : state;
    draw();
  });
  node.append(` ${STATES[state].toLowerCase()}`);
  node.dataset.state = state;
  return [
    node,
    (each) => {
      setText(count, each.count.toLocaleString());
      node.ariaPressed = String(onlyState === state && !isWall());
    },
  ];
}

/** @param {RosterEntry} first @returns {[Element, (agent: RosterEntry) => void]} */
function tile({ name }) {
  const [state, time] = [el("span.state"), el("time")];
  const node = button(el("b", {}, name), () => showAgent(name), "tile");
  node.title = name;
  node.append(time, state);
  return [
    node,
    (agent) => {
      node.dataset.state = agent.state;
      setText(state, describe(agent));
      setText(time, since(agent.since));
    },
  ];
}

/** @param {string} name */
function showAgent(name) {
  const [summary, details, actions, listening] = [el("p"), el("p.note"), el("div.actions"), el("div.actions")];
  const reason = input({ placeholder: "Reason for a pause", "aria-label": "Reason", maxlength: 128 });
  const holder = openPanel(name, summary, details, reason, actions, listening);
  const act = (/** @type {string} */ command) =>
    attempt(panelError, () => ask(command, name, ...(command === "agent_pause" ? [reason.value] : [])));

  refreshPanel = () => {
    const agent = roster.agents.get(name);
    if (!isInPanel(holder) || !agent) return;
    const offered = may("PauseAgent") ? choicesFor(agent, act) : [];
    const modes = agent.state === "answered" && may("SuperviseAgent") ? ["Listen", "Whisper", "Barge"] : [];
    const current = supervisionOf(agent);
    const begin = (/** @type {string} */ mode) => attempt(panelError, () => supervise(agent, mode)).then(refreshPanel);
    setText(summary, `${describe(agent)}, for ${since(agent.since)}`);
    setText(details, `Phone ${agent.phone}. Queues: ${agent.queues.join(", ") || "none"}.`);
    show(reason, offered[0] && offered[0].label === "Pause");
    offer(actions, offered);
    offer(listening, [
      ...modes.map((label) => ({ label, pressed: label === current, run: () => begin(label) })),
      current && { label: "Stop", kind: "danger", run: () => attempt(panelError, endSupervision) },
      agent.call_id && { label: "Timeline", run: () => showTimeline(agent.call_id) },
    ]);
  };
  refreshPanel();
}
