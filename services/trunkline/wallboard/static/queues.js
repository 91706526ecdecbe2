// The queues' cards, and why a caller waits.

import { ask, on } from "./connection.js";
import { button, el, panel, setText, sync } from "./dom.js";
import { length, since } from "./time.js";
import { showTimeline } from "./timeline.js";

const MINUTES = 30;
const NAMES_SHOWN = 8;
const PARTS = ["in-time", "late", "lost"];

const section = document.querySelector("#queues");
let queues = [];
// By queue, for each minute: those answered in time, late, not at all, and of those, the refused.
let trends = null;

on("queues", (message) => {
  const note = section.querySelector(".note");
  if (message.error) {
    if (message.error.code === "PERMISSION_DENIED") setText(note, message.error.text);
    return;
  }
  queues = message.queues;
  const hidden = message.total - queues.length;
  setText(note, hidden ? `${hidden} quieter queues are not shown.` : "");
  if (!message.total) setText(note, "There are no queues yet: `trunkline apply` creates them.");
  draw();
});
on("trend", (message) => {
  trends = message.error ? null : new Map(Object.entries(message.trends));
  draw();
});

function draw() {
  sync(section.querySelector(".cards"), queues, (queue) => queue.name, card);
}

function figure(label) {
  const [value, caption] = [el("b"), el("span", {}, label)];
  return Object.assign(el("div.figure", {}, value, caption), { value, caption });
}

function card({ name }) {
  const [waiting, longest, level] = ["waiting", "longest wait", ""].map(figure);
  const [number, staff, callers] = [el("span.number"), el("span.staff"), el("div.callers")];
  const [trend, legend] = [el("div.trend"), el("div.legend")];
  const node = el(
    "article.card.queue",
    { "aria-label": `queue ${name}` },
    el("div.bar", {}, el("h3", {}, name), number, staff),
    el("div.figures", {}, waiting, longest, level),
    trend,
    legend,
    callers,
  );
  let drawn;
  node.update = (queue) => {
    const minutes = trends && (trends.get(name) ?? Array(MINUTES).fill([0, 0, 0, 0]));
    const totals = minutes?.reduce((sums, each) => sums.map((sum, part) => sum + each[part]));
    const admitted = totals && totals[0] + totals[1] + totals[2] - totals[3];
    const share = totals ? (admitted ? totals[0] / admitted : null) : queue.level;
    const isLate = queue.longest_ms > queue.target_ms;
    node.dataset.mood = queue.waiting && !queue.logged_in ? "bad" : isLate ? "late" : "";
    setText(number, queue.number);
    setText(staff, `${queue.logged_in.toLocaleString()} logged in`);
    setText(waiting.value, queue.waiting.toLocaleString());
    setText(longest.value, length(queue.longest_ms));
    setText(level.value, share === null ? "–" : `${Math.round(share * 100)}%`);
    setText(level.caption, `answered in ${queue.target_ms / 1000} s${totals ? "" : ", ever"}`);
    if (drawn !== (drawn = JSON.stringify(minutes))) {
      trend.replaceChildren(minutes ? bars(minutes) : "");
      legend.replaceChildren(...(minutes ? key(totals) : ["No history to show a trend."]));
    }
    sync(callers, queue.callers, (caller) => caller.call_id, callerRow);
  };
  return node;
}

function bars(minutes) {
  const tallest = Math.max(4, ...minutes.map(([inTime, late, lost]) => inTime + late + lost));
  const box = { viewBox: `0 0 ${MINUTES * 10} 100`, preserveAspectRatio: "none" };
  const svg = el("svg", { ...box, role: "img", "aria-label": "Calls in each of the last 30 minutes" });
  minutes.forEach((counts, minute) => {
    let y = 100;
    PARTS.forEach((part, index) => {
      const height = (100 * counts[index]) / tallest;
      if (height) svg.append(el(`rect.${part}`, { x: minute * 10 + 1, y: (y -= height), width: 8, height }));
    });
  });
  return svg;
}

const key = (totals) => [
  el("span", {}, `last ${MINUTES} min`),
  ...PARTS.map((part, index) =>
    el(`span.${part}`, {}, `${totals[index].toLocaleString()} ${part.replace("-", " ")}`),
  ),
];

function callerRow({ call_id, caller }) {
  const [who, waited] = [el("span.who"), el("time")];
  const why = button("Why?", () => showWhy(call_id, caller));
  const node = el("div.caller", {}, who, waited, why);
  node.update = (each) => {
    setText(who, `${caller || "anonymous"}${each.callback ? " (callback)" : ""}`);
    setText(waited, since(each.since));
  };
  return node;
}

async function showWhy(callId, caller) {
  const [summary, reasons] = [el("p"), el("dl.reasons")];
  const timeline = button("Timeline", () => showTimeline(callId));
  const holder = panel.open(`Why is ${caller || "this caller"} waiting?`, summary, reasons, timeline);
  while (panel.shows(holder)) {
    try {
      const { visit, reasons: given = [] } = await ask("why", callId);
      const waited = since(Date.parse(visit.enter_time));
      const nobody = given.length ? "" : " The queue has no agents.";
      setText(summary, `Number ${visit.position} in ${visit.queue}, after ${waited}.${nobody}`);
      reasons.replaceChildren(...grouped(given));
    } catch (error) {
      reasons.replaceChildren();
      setText(summary, error.code === "NOT_FOUND" ? "The caller is no longer waiting." : error.message);
      if (error.code === "NOT_FOUND") return;
    }
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}

function grouped(reasons) {
  const agents = new Map();
  for (const { agent, reason } of reasons) {
    (agents.get(reason) ?? agents.set(reason, []).get(reason)).push(agent);
  }
  return [...agents].flatMap(([reason, names]) => {
    const rest = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : "";
    return [el("dt", {}, reason), el("dd", {}, names.slice(0, NAMES_SHOWN).join(", ") + rest)];
  });
}
