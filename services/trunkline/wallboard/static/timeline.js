// A call's history, drawn as a sequence diagram.

import { ask, on } from "./connection.js";
import { el, panel } from "./dom.js";
import { length, millisecondsOf } from "./time.js";

const [GUTTER, COLUMN, HEAD, ROW] = [56, 150, 52, 36];
const LABEL_LENGTH = 17;

let traceUrl = "";
on("open", (about) => (traceUrl = about.trace_url));

export const causeInWords = (cause = "") =>
  cause.replace("END_CAUSE_", "").replaceAll("_", " ").toLowerCase();

// `known` is the call as it was listed, since one in progress has no record yet.
export async function showTimeline(callId, known = null) {
  const holder = panel.open(`Call ${callId}`);
  let drawn = "";
  while (panel.shows(holder)) {
    const history = await ask("history", callId).catch((error) => ({ error }));
    if (!panel.shows(holder)) return;
    const call = history.calls?.at(-1) ?? known;
    panel.fail(history.error && history.error.code !== "NOT_FOUND" ? history.error.message : "");
    if (drawn !== (drawn = JSON.stringify(history))) holder.replaceChildren(...content(history, call));
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}

function content(history, call) {
  const steps = stepsOf(history, call);
  if (!steps.length) return [el("p.note", {}, "Nothing is recorded of this call. One that is in no queue or flow is recorded when it ends.")];
  const traceId = history.trace_id ?? call?.trace_id;
  const link = { href: traceUrl + traceId, target: "_blank", rel: "noreferrer" };
  return [
    el("p.note", {}, `Began ${new Date(steps[0].time).toLocaleString()}.`),
    el("div.diagram", {}, diagram(steps)),
    traceId ? el("a", link, `Open its trace, ${traceId}`) : el("p.note", {}, "This call was not traced."),
  ];
}

// Each step is an arrow between two parties or, without them, a note across the diagram.
function stepsOf({ queue_events: events = [], agent_states: states = [], supervisions = [], parts = [], flow_events: walked = [] }, call) {
  const steps = [];
  const add = (time, from, to, text, style = "") => steps.push({ time: Date.parse(time), from, to, text, style });
  const dialler = parts.find((part) => part.role === "CALLER");
  const caller = `caller ${(dialler?.number ?? call?.caller ?? (events[0] ?? walked[0])?.caller) || "anonymous"}`;
  const firstVisit = events.length ? Date.parse(events[0].event_time) : Infinity;
  const rung = parts.filter((part) => !["CALLER", "SUPERVISOR"].includes(part.role));
  if (call && !rung.length && !walked.length && (!events.length || Date.parse(call.answer_time) < firstVisit)) {
    const callee = call.callee ? `phone ${call.callee}` : `queue ${call.queue}`;
    add(call.start_time, caller, callee, "dials");
    if (call.answer_time) add(call.answer_time, callee, caller, "answers", "good");
  }
  for (const part of rung) addPart(part, caller, states, add);
  for (const event of walked) addFlowEvent(event, caller, add);
  for (const event of events) {
    const [queue, agent] = [`queue ${event.queue}`, `agent ${event.agent}`];
    const lasted = length(millisecondsOf(event.duration));
    const arrows = {
      ENTERED: [caller, queue, "enters"],
      MISSED: [agent, queue, "misses", "bad"],
      ANSWERED: [agent, caller, `answers after ${lasted}`, "good"],
      TALK_ENDED: [agent, caller, `talked for ${lasted}`, "faint"],
      ABANDONED: [caller, queue, `leaves after ${lasted}`, "bad"],
      TIMED_OUT: [queue, caller, "times out", "bad"],
      EXITED: [caller, queue, "presses the exit key"],
      REFUSED: [queue, caller, "refuses", "bad"],
      CALLBACK_REQUESTED: [caller, queue, "asks for a callback"],
    };
    add(event.event_time, ...arrows[event.kind]);
  }
  for (const ring of states.filter((each) => each.state === "RINGING")) {
    const entered = (each) => each.kind === "ENTERED" && Date.parse(each.event_time) <= Date.parse(ring.start_time);
    const visit = events.findLast(entered) ?? events[0];
    add(ring.start_time, visit ? `queue ${visit.queue}` : caller, `agent ${ring.agent}`, "rings");
  }
  for (const { event_time, agent, kind, supervision } of supervisions) {
    const text = kind === "SUPERVISED" ? `${supervision.mode.toLowerCase()}s` : "leaves";
    add(event_time, `supervisor ${supervision.supervisor}`, `agent ${agent}`, text, "faint");
  }
  steps.sort((a, b) => a.time - b.time);
  if (call?.end_time) {
    const peer = call.peer && call.peer !== call.callee ? `, with ${call.peer}` : "";
    // Queues record their part a moment after the call has ended.
    const later = steps.findIndex((step) => step.time > Date.parse(call.end_time) + 1000);
    add(call.end_time, "", "", `Ended: ${causeInWords(call.end_cause)}${peer}`);
    if (later >= 0) steps.splice(later, 0, steps.pop());
  }
  return steps;
}

function addFlowEvent({ event_time, destination, kind, step, key, target }, caller, add) {
  const flow = destination.replace(":", " ");
  const [style, text] = {
    ENTERED: ["", "enters"],
    CHOSE: ["", `presses ${key}`],
    WRONG_KEY: ["bad", "presses a wrong key"],
    TIMED_OUT: ["bad", "presses nothing"],
    COLLECTED: ["", "enters digits"],
    HUNG_UP: ["faint", "hangs up"],
    MESSAGE_LEFT: ["good", "leaves a message"],
  }[kind] ?? [];
  const reply = { PLAYED: "plays a prompt", WENT: `sends to ${target}`, TURNED_AWAY: "turns away" }[kind];
  const where = step ? `${step}: ` : "";
  if (text) add(event_time, caller, flow, where + text, style);
  else if (reply) add(event_time, flow, caller, where + reply, "faint");
}

// A queue's own events show how it rang its agents, and that they answered.
function addPart(part, caller, states, add) {
  const isAgents = states.some((each) => each.agent === part.agent);
  const party = part.role === "CALLED_BACK" ? caller : isAgents ? `agent ${part.agent}` : `phone ${part.number}`;
  const other = part.role === "CALLED_BACK" ? `queue ${part.queue}` : caller;
  if (party === caller || !isAgents) {
    const how = { CONSULTED: "is held for", TRANSFERRED_TO: "is passed to", CALLED_BACK: "calls back" };
    add(part.start_time, other, party, how[part.role] ?? "dials");
    if (part.answer_time) add(part.answer_time, party, other, "answers", "good");
    else add(part.end_time, party, other, causeInWords(part.end_cause), "bad");
  }
  const held = millisecondsOf(part.hold ?? "0s");
  const notes = [
    part.end_cause === "END_CAUSE_TRANSFERRED" && "transfers",
    held >= 1000 && `hold ${length(held)}`,
    part.wrapup_code,
  ].filter(Boolean);
  if (notes.length) add(part.end_time, party, other, notes.join(", "), "faint");
}

function diagram(steps) {
  const parties = [...new Set(steps.flatMap((step) => [step.from, step.to]))].filter(Boolean);
  const x = (party) => GUTTER + COLUMN * (parties.indexOf(party) + 0.5);
  const [width, height] = [GUTTER + COLUMN * parties.length, HEAD + ROW * steps.length + 10];
  const svg = el("svg", { viewBox: `0 0 ${width} ${height}`, width, role: "list", "aria-label": "Timeline" });
  for (const party of parties) {
    const [role, name] = [party.split(" ", 1)[0], party.slice(party.indexOf(" ") + 1)];
    const short = name.length > LABEL_LENGTH ? `${name.slice(0, LABEL_LENGTH - 1)}…` : name;
    svg.append(
      el("line.life", { x1: x(party), x2: x(party), y1: HEAD - 10, y2: height }),
      el("rect.party", { x: x(party) - COLUMN / 2 + 5, y: 1, width: COLUMN - 10, height: HEAD - 11, rx: 6 }),
      el("text.role", { x: x(party), y: 16 }, role),
      el("text.name", { x: x(party), y: 34 }, short, el("title", {}, name)),
    );
  }
  steps.forEach(({ time, from, to, text, style }, index) => {
    const y = HEAD + ROW * (index + 0.7);
    const label = from ? `${from} to ${to}: ${text}` : text;
    const elapsed = el("text.elapsed", { x: GUTTER - 8, y: y + 4 }, length(time - steps[0].time));
    const shapes = from ? arrow(x(from), x(to), y, text) : note(width, y, text);
    svg.append(el(`g.${style || "plain"}`, { role: "listitem", "aria-label": label }, elapsed, ...shapes));
  });
  return svg;
}

function arrow(from, to, y, text) {
  const back = from < to ? -8 : 8;
  return [
    el("line.arrow", { x1: from, x2: to + back, y1: y, y2: y }),
    el("path.head", { d: `M${to} ${y}l${back} -4v8z` }),
    el("text.label", { x: from - (Math.sign(back) * COLUMN) / 2, y: y - 7 }, text),
  ];
}

const note = (width, y, text) => [
  el("rect.party", { x: GUTTER + 5, y: y - 14, width: width - GUTTER - 10, height: 26, rx: 6 }),
  el("text", { x: (width + GUTTER) / 2, y: y + 4 }, text),
];
