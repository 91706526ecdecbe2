// Every agent, as last heard of.

import { on } from "../common/connection.js";
import { STATES } from "../common/words.js";

/** `agents` is by name, and in the order of the names. */
export const roster = { agents: /** @type {Map<string, RosterEntry>} */ (new Map()), isLoaded: false };

const collator = new Intl.Collator([], { numeric: true });
const sorted = (/** @type {RosterEntry[]} */ agents) =>
  new Map(agents.sort((a, b) => collator.compare(a.name, b.name)).map((each) => [each.name, each]));

on("agents", ({ all, changed = [] }) => {
  if (all) Object.assign(roster, { agents: sorted(all), isLoaded: true });
  for (const change of changed) {
    const known = roster.agents.get(change.name);
    if (change.deleted) roster.agents.delete(change.name);
    else if (known && change.since >= known.since) Object.assign(known, change);
    else if (!known && change.phone) roster.agents = sorted([...roster.agents.values(), change]);
  }
});

/**
 * What can be done for an agent in their state.
 * @param {RosterEntry} agent
 * @param {(command: string) => unknown} act
 */
export function choicesFor({ state, pending }, act) {
  /** @type {(label: string, slot: string, verb: string, kind?: string) => Choice} */
  const choice = (label, slot, verb, kind) => ({ label, slot, kind, run: () => act(`agent_${verb}`) });
  if (state === "logged_out" || pending === "logout") return [choice("Log in", "log", "login", "primary")];
  const isPaused = state === "paused" || pending === "pause";
  return [
    isPaused ? choice("Resume", "pause", "resume") : choice("Pause", "pause", "pause"),
    state === "wrapup" && choice("End wrap-up", "wrapup", "end_wrapup"),
    choice("Log out", "log", "logout"),
  ];
}

/** @param {RosterEntry} agent */
export function describe({ state, pending, reason }) {
  const note = pending ? `${pending} next` : state === "paused" && reason;
  return note ? `${STATES[state]}: ${note}` : STATES[state];
}
