// The agent's state, and logging in, pausing and logging out.

import { attempt, dialog, find, offer, setText } from "../common/dom.js";
import { length, now, since } from "../common/time.js";
import { STATES } from "../common/words.js";
import { actAsAgent, desk, onChange } from "./state.js";

const REASONS = ["Break", "Lunch", "Meeting", "Training"];

export const presenceError = find("#presence .error");
const [pause, reason] = [dialog("pause"), find("#pause input", HTMLInputElement)];

/** @param {string} verb @param {...string} args */
const act = (verb, ...args) => attempt(presenceError, () => actAsAgent(verb, ...args));

/** @param {string} why */
function pauseFor(why) {
  pause.close();
  return act("pause", why);
}

offer(
  find("#pause .reasons"),
  REASONS.map((label) => ({ label, run: () => pauseFor(label) })),
);
find("#pause form").addEventListener("submit", (event) => {
  event.preventDefault();
  pauseFor(reason.value.trim());
});

/** @param {Agent} agent @returns {(Choice | false)[]} */
function choices({ state, logout_pending, pause_pending, always_on }) {
  if (state === "LOGGED_OUT" || logout_pending) {
    return [
      { label: logout_pending ? "Stay logged in" : "Log in", slot: "log", kind: "primary", run: () => act("login") },
    ];
  }
  const resume = { label: pause_pending ? "Cancel the pause" : "Resume", kind: "primary", run: () => act("resume") };
  const isPaused = state === "PAUSED" || pause_pending;
  return [
    { slot: "pause", key: "P", ...(isPaused ? resume : { label: "Pause", run: () => pause.showModal() }) },
    !always_on && { label: "Log out", slot: "log", run: () => act("logout") },
  ];
}

/** @param {Agent} agent */
function note({ state, pause_reason = "", pause_pending, logout_pending }) {
  if (logout_pending) return "You will be logged out after this call.";
  if (pause_pending) return `You will pause after this call${pause_reason && `: ${pause_reason}`}`;
  return state === "PAUSED" ? pause_reason : "";
}

onChange(() => {
  const agent = desk.agent;
  setText(find("#agent-name"), agent ? `${agent.name} · ${agent.phone}` : desk.name);
  if (!agent) return;
  if (find("#presence").dataset.state !== agent.state.toLowerCase()) setText(presenceError, "");
  const left = agent.state_end_time && `${length(Date.parse(agent.state_end_time) - now() + 999)} left`;
  find("#presence").dataset.state = agent.state.toLowerCase();
  setText(find("#presence .state"), STATES[agent.state.toLowerCase()]);
  setText(find("#presence time"), left || since(Date.parse(agent.state_start_time)));
  setText(find("#presence .reason"), note(agent));
  offer(find("#presence .actions"), choices(agent));
});
