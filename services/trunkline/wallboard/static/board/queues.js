// The queues' cards, and why a caller waits.

import { ask, on } from "../common/connection.js";
import { button, el, find, sentence, setText, shape, show, sync } from "../common/dom.js";
import { may } from "../common/session.js";
import { length, since, sleep } from "../common/time.js";
import { isInPanel, openPanel } from "./panel.js";
import { showTimeline } from "./timeline.js";
import { Pager } from "./wall.js";

const MINUTES = 30;
const NAMES_SHOWN = 8;
// With more, a wall's cards leave their callers out.
const ROOMY_QUEUES = 3;
const PARTS = ["in-time", "late", "lost"];

const [cards, note] = [find("#queues .cards"), find("#queues > .note")];
const pager = new Pager(cards, find("#queues .paging"), draw);
/** @type {Queue[]} */
let queues = [];
/**
 * By queue, for each minute: those answered in time, late, not at all, and of those, the refused.
 * @type {Map<string, number[][]> | null}
 */
let trends = null;

on("open", () => may("ListQueues") || setText(note, "This token may not see the queues."));
on("queues", ({ queues: latest, total = 0 }) => {
  if (!latest) return;
  queues = latest;
  setText(note, total > queues.length ? `${total - queues.length} quieter queues are not shown.` : "");
  if (!total) setText(note, "There are no queues yet: `trunkline apply` creates them.");
  draw();
});
on("trend", (message) => {
  trends = message.trends ? new Map(Object.entries(message.trends)) : null;
  draw();
});

function draw() {
  cards.classList.toggle("many", queues.length > ROOMY_QUEUES);
  pager.fill(queues, (page) => sync(cards, page, (queue) => queue.name, card));
}

/** @param {string} label */
function figure(label) {
  const [value, caption] = [el("b"), el("span", {}, label)];
  return { node: el("div.figure", {}, value, caption), value, caption };
}

/** @param {Queue} first @returns {[Element, (queue: Queue) => void]} */
function card({ name }) {
  const [waiting, longest, level] = ["waiting", "longest wait now", ""].map(figure);
  const [number, staff, callers] = [el("span.number"), el("span.staff"), el("div.callers")];
  const [trend, legend] = [el("div.trend"), el("div.legend")];
  const node = el(
    "article.card.queue",
    { "aria-label": `queue ${name}` },
    el("div.bar", {}, el("h3", {}, name), number, staff),
    el("div.figures", {}, waiting.node, longest.node, level.node),
    trend,
    legend,
    callers,
  );
  let drawn = "";
  const update = (/** @type {Queue} */ queue) => {
    /** @type {number[][] | null} */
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
    setText(level.caption, `answered in ${queue.target_ms / 1000}\u00a0s${totals ? "" : ", ever"}`);
    if (drawn !== JSON.stringify(minutes)) {
      drawn = JSON.stringify(minutes);
      trend.replaceChildren(minutes ? bars(minutes) : "");
      legend.replaceChildren(...(totals ? key(totals) : ["No history to show a trend."]));
    }
    sync(callers, queue.callers, (caller) => caller.call_id, callerRow);
  };
  return [node, update];
}

/** @param {number[][]} minutes */
function bars(minutes) {
  const tallest = Math.max(4, ...minutes.map(([inTime, late, lost]) => inTime + late + lost));
  const box = { viewBox: `0 0 ${MINUTES * 10} 100`, preserveAspectRatio: "none" };
  const svg = shape("svg", { ...box, role: "img", "aria-label": "Calls in each of the last 30 minutes" });
  minutes.forEach((counts, minute) => {
    let y = 100;
    PARTS.forEach((part, index) => {
      const height = (100 * counts[index]) / tallest;
      y -= height;
      if (height) svg.append(shape(`rect.${part}`, { x: minute * 10 + 1, y, width: 8, height }));
    });
  });
  return svg;
}

/** @param {number[]} totals */
const key = (totals) => [
  el("span", {}, `last ${MINUTES} min`),
  ...PARTS.map((part, index) => el(`span.${part}`, {}, `${totals[index].toLocaleString()} ${part.replace("-", " ")}`)),
];

/** @param {Caller} first @returns {[Element, (each: Caller) => void]} */
function callerRow({ call_id, caller }) {
  const [who, waited] = [el("span.who"), el("time")];
  const why = button("Why?", () => showWhy(call_id, caller));
  return [
    el("div.caller", {}, who, waited, why),
    (each) => {
      setText(who, `${caller || "anonymous"}${each.callback ? " (callback)" : ""}`);
      setText(waited, since(each.since));
    },
  ];
}

/** @param {string} callId @param {string} caller */
async function showWhy(callId, caller) {
  const [summary, reasons] = [el("p"), el("dl.reasons")];
  let showsAll = false;
  /** @type {{agent: string, reason: string}[]} */
  let given = [];
  const all = button("Name every agent", () => {
    showsAll = true;
    drawReasons();
  });
  const timeline = button("Timeline", () => showTimeline(callId));
  const title = `Why is ${caller || "this caller"} waiting?`;
  const holder = openPanel(title, summary, reasons, el("div.actions", {}, all, timeline));

  function drawReasons() {
    /** @type {Map<string, string[]>} */
    const agents = new Map(given.map(({ reason }) => [reason, []]));
    for (const { agent, reason } of given) agents.get(reason)?.push(agent);
    const most = showsAll ? given.length : NAMES_SHOWN;
    const terms = [...agents].flatMap(([reason, names]) => {
      const rest = names.length > most ? ` and ${names.length - most} more` : "";
      return [el("dt", {}, reason), el("dd", {}, names.slice(0, most).join(", ") + rest)];
    });
    if (reasons.textContent !== terms.map((each) => each.textContent).join("")) reasons.replaceChildren(...terms);
    show(
      all,
      [...agents.values()].some((names) => names.length > most),
    );
  }

  drawReasons();
  for (let isWaiting = true; isWaiting && isInPanel(holder); await sleep(1000)) {
    try {
      const { visit, reasons: latest = [] } = await ask("why", callId);
      const nobody = latest.length ? "" : " The queue has no agents.";
      setText(
        summary,
        `Number ${visit.position} in ${visit.queue}, after ${since(Date.parse(visit.enter_time))}.${nobody}`,
      );
      given = latest;
    } catch (error) {
      const { code, message } = /** @type {Failure} */ (error);
      [isWaiting, given] = [code !== "NOT_FOUND", []];
      setText(summary, isWaiting ? sentence(message) : "The caller is no longer waiting.");
    }
    drawReasons();
  }
}
