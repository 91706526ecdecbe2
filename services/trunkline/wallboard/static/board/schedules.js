// Opening hours, which a supervisor can override.

import { ask, on } from "../common/connection.js";
import { attempt, el, find, offer, sentence, setText, show, sync } from "../common/dom.js";
import { may } from "../common/session.js";
import { when } from "../common/time.js";

const MODES = { OPEN: "Open", CLOSED: "Close", AUTO: "By its hours" };

const error = find("#schedules .error");
let hasFailed = false;

on("schedules", ({ schedules, error: trouble }) => {
  if (trouble || hasFailed) setText(error, sentence(trouble?.text ?? ""));
  hasFailed = Boolean(trouble);
  if (!schedules) return;
  show(find("#schedules"), schedules.length);
  sync(find("#schedules .list"), schedules, (each) => each.name, row);
});

/** @param {Schedule} first @returns {[Element, (schedule: Schedule) => void]} */
function row({ name }) {
  const [state, modes] = [el("span.state"), el("div.actions")];
  const node = el("div.schedule", { role: "group", "aria-label": `schedule ${name}` });
  node.append(el("div.bar", {}, el("b.who", {}, name), state), modes);
  return [
    node,
    ({ mode, is_open, next_change_time }) => {
      const until = mode !== "AUTO" ? ", by hand" : next_change_time ? ` until ${when(next_change_time)}` : "";
      node.dataset.state = is_open ? "ready" : "unreachable";
      setText(state, `${is_open ? "Open" : "Closed"}${until}`);
      const choices = Object.entries(MODES).map(([value, label]) => ({
        label,
        pressed: value === mode,
        run: () => attempt(error, () => ask("override", name, value)),
      }));
      offer(modes, may("OverrideSchedule") ? choices : []);
    },
  ];
}
