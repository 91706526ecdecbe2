// An agent's desk.

import { on } from "../common/connection.js";
import { attempt, find, offer, setText, show } from "../common/dom.js";
import { become, credentials, start } from "../common/session.js";
import { hasAudio } from "../common/words.js";
import { actAsAgent, desk } from "./state.js";
import { retire } from "./phone.js";
import { presenceError } from "./presence.js";
import "./call.js";
import "./day.js";
import "./details.js";
import "./queues.js";
import "./settings.js";
import "./voicemail.js";

const NAMES_SHOWN = 60;

/** A token that is not one agent's own may be anybody. @param {Colleague[]} agents */
function offerNames(agents) {
  const search = find("#choice input", HTMLInputElement);
  search.oninput = () => offerNames(agents);
  const found = agents.filter(({ name }) => name.toLowerCase().includes(search.value.trim().toLowerCase()));
  const choices = found.map(({ name }) => ({ label: name, run: () => become({ ...credentials, agent: name }) }));
  offer(find("#choice .actions"), choices.slice(0, NAMES_SHOWN));
  setText(find("#choice .note"), agents.length ? "" : "There are no agents yet: `trunkline apply` creates them.");
}

/** Whoever signs out must not be left logged in, with nobody to answer. */
async function leave() {
  const hasLeft = await attempt(presenceError, async () => {
    if (desk.phone === "tab") return true;
    if (desk.phone === "here" && hasAudio(desk.line)) throw new Error("finish your call before you sign out");
    if (desk.agent && !desk.agent.always_on) await actAsAgent("logout").catch(() => {});
    await retire();
    return true;
  });
  return Boolean(hasLeft);
}

on("open", ({ agent, choices }) => {
  for (const each of ["#work", "#side", "#open-settings"]) show(find(each), agent);
  for (const each of ["#choice", "#account"]) show(find(each), choices);
  if (choices) offerNames(choices);
});

document.addEventListener("keydown", (event) => {
  if (!event.altKey || event.ctrlKey || event.metaKey || event.repeat || document.querySelector("dialog[open]")) return;
  const letter = event.code.replace("Key", "");
  const target = document.querySelector(`button[aria-keyshortcuts="Alt+${CSS.escape(letter)}"]`);
  const field = letter === "N" && !find("#directory").hidden && find("#directory input");
  if (!(target instanceof HTMLElement || field)) return;
  event.preventDefault();
  if (target instanceof HTMLElement) target.click();
  else if (field) field.focus();
});

start({
  greeting: ["desk", credentials.token, credentials.account, credentials.agent ?? ""],
  feeds: { agent: "your state", line: "your line", queues: "your queues" },
  needs: [],
  leave,
});
