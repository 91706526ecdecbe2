// Every agent, as last heard of.

import { on } from "./connection.js";

export const STATES = {
  ready: "Ready",
  ringing: "Ringing",
  answered: "Talking",
  wrapup: "Wrap-up",
  paused: "Paused",
  busy: "Other call",
  unreachable: "No phone",
  sync: "Starting",
  logged_out: "Logged out",
};

// `agents` is by name, and in the order of the names. `denied` is why there are none, if it is so.
export const roster = { agents: new Map(), denied: "", isLoaded: false };

const collator = new Intl.Collator([], { numeric: true });
const sorted = (agents) =>
  new Map(agents.sort((a, b) => collator.compare(a.name, b.name)).map((each) => [each.name, each]));

on("agents", ({ all, changed = [], error }) => {
  roster.denied = error?.code === "PERMISSION_DENIED" ? error.text : "";
  if (all) Object.assign(roster, { agents: sorted(all), isLoaded: true });
  if (roster.denied) roster.agents.clear();
  for (const change of changed) {
    const known = roster.agents.get(change.name);
    if (change.deleted) roster.agents.delete(change.name);
    else if (known && change.since >= known.since) Object.assign(known, change);
    else if (!known && change.phone) roster.agents = sorted([...roster.agents.values(), change]);
  }
});

// What can be done for an agent in their state: pairs of a label and a command.
export function actionsFor({ state, pending }) {
  if (state === "logged_out" || pending === "logout") return [["Log in", "agent_login"]];
  return [
    state === "paused" || pending === "pause" ? ["Resume", "agent_resume"] : ["Pause", "agent_pause"],
    ...(state === "wrapup" ? [["End wrap-up", "agent_end_wrapup"]] : []),
    ["Log out", "agent_logout"],
  ];
}

export function describe({ state, pending, reason }) {
  const note = pending ? `${pending} next` : state === "paused" && reason;
  return note ? `${STATES[state]}: ${note}` : STATES[state];
}
