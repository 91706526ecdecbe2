// A call's story, drawn as a sequence diagram, with its recordings.

import { ask, on } from "../common/connection.js";
import { attempt, el, offer, sentence, setText, shape, show, sync } from "../common/dom.js";
import { play } from "../common/player.js";
import { may } from "../common/session.js";
import { length, millisecondsOf, sleep } from "../common/time.js";
import { isInPanel, openPanel, panelError } from "./panel.js";

const [GUTTER, COLUMN, HEAD, ROW] = [56, 160, 52, 36];
const LABEL_LENGTH = 17;
const NOTHING = "Nothing is recorded of this call yet. One that is in no queue or flow is recorded when it ends.";

let traceUrl = "";
on("open", (welcome) => {
  traceUrl = welcome.trace_url;
});

/** @param {string} callId */
export async function showTimeline(callId) {
  const [note, recordings, untraced] = [el("p.note"), el("div.recordings"), el("p.note")];
  const picture = el("div.diagram", { tabindex: 0, role: "group", "aria-label": "Timeline" });
  const trace = el("a", { target: "_blank", rel: "noreferrer", hidden: "" });
  const holder = openPanel(`Call ${callId}`, note, picture, recordings, trace, untraced);
  for (let drawn = ""; isInPanel(holder); await sleep(1000)) {
    /** @type {Story | undefined} */
    const story = await ask("story", callId).catch((error) => {
      setText(note, error.code === "NOT_FOUND" ? NOTHING : sentence(error.message));
    });
    show(picture, drawn || story?.steps.length);
    if (!story?.steps.length) continue;
    setText(note, `Began ${new Date(story.steps[0].time).toLocaleString()}.`);
    sync(recordings, story.recordings, (each) => each.id, recordingRow);
    trace.setAttribute("href", traceUrl + story.trace_id);
    setText(trace, `Open its trace, ${story.trace_id}`);
    show(trace, story.trace_id);
    setText(untraced, story.trace_id ? "" : "This call was not traced.");
    if (drawn !== JSON.stringify(story.steps)) picture.replaceChildren(diagram(story.steps));
    drawn = JSON.stringify(story.steps);
  }
}

/** @param {Recording} first @returns {[Element, (recording: Recording) => void]} */
function recordingRow({ id }) {
  const [text, actions] = [el("span"), el("div.actions")];
  const node = el("div.actions", {}, text, actions);
  const run = () => attempt(panelError, () => play("recordings", id, node));
  offer(actions, [may("DownloadRecording") && { label: "Play", run }]);
  return [
    node,
    ({ duration, end_time, incomplete }) => {
      const state = end_time ? (incomplete ? ", incomplete" : "") : ", in progress";
      const right = may("DownloadRecording") ? "" : ". This token may not listen to it.";
      setText(text, `Recording of ${length(millisecondsOf(duration))}${state}${right}`);
    },
  ];
}

/** @param {Step[]} steps */
function diagram(steps) {
  const named = [...new Set(steps.flatMap((step) => [step.source, step.target]))].filter(Boolean);
  const parties = named.sort((a, b) => Number(b.startsWith("caller ")) - Number(a.startsWith("caller ")));
  const x = (/** @type {string} */ party) => GUTTER + COLUMN * (parties.indexOf(party) + 0.5);
  const [width, height] = [GUTTER + COLUMN * Math.max(2, parties.length), HEAD + ROW * steps.length + 10];
  const svg = shape("svg", { viewBox: `0 0 ${width} ${height}`, width });
  for (const party of parties) {
    const [role, name] = [party.split(" ", 1)[0], party.slice(party.indexOf(" ") + 1)];
    const short = name.length > LABEL_LENGTH ? `${name.slice(0, LABEL_LENGTH - 1)}…` : name;
    svg.append(
      shape("line.life", { x1: x(party), x2: x(party), y1: HEAD - 10, y2: height }),
      shape("rect.party", { x: x(party) - COLUMN / 2 + 5, y: 1, width: COLUMN - 10, height: HEAD - 11, rx: 6 }),
      shape("text.role", { x: x(party), y: 16 }, role),
      shape("text.name", { x: x(party), y: 34 }, short, shape("title", {}, name)),
    );
  }
  const rows = steps.map(({ time, source, target, text, style }, index) => {
    const y = HEAD + ROW * (index + 0.7);
    const label = source ? `${source} to ${target}: ${text}` : text;
    const elapsed = shape("text.elapsed", { x: GUTTER - 8, y: y + 4 }, length(time - steps[0].time));
    const shapes = source ? arrow(x(source), x(target), y, text) : banner(width, y, text);
    return shape(`g.${style || "plain"}`, { role: "listitem", "aria-label": label }, elapsed, ...shapes);
  });
  svg.append(shape("g", { role: "list" }, ...rows));
  return svg;
}

/** @param {number} from @param {number} to @param {number} y @param {string} text */
function arrow(from, to, y, text) {
  const back = from < to ? -8 : 8;
  return [
    shape("line.arrow", { x1: from, x2: to + back, y1: y, y2: y }),
    shape("path.head", { d: `M${to} ${y}l${back} -4v8z` }),
    shape("text.label", { x: from - (Math.sign(back) * COLUMN) / 2, y: y - 7 }, text),
  ];
}

/** @param {number} width @param {number} y @param {string} text */
const banner = (width, y, text) => [
  shape("rect.party", { x: GUTTER + 5, y: y - 14, width: width - GUTTER - 10, height: 26, rx: 6 }),
  shape("text", { x: (width + GUTTER) / 2, y: y + 4 }, text),
];
