// What the desk knows. Each part of the page draws itself from this.

import { ask, on } from "../common/connection.js";

export const desk = {
  name: "",
  account: "",
  agent: /** @type {Agent | null} */ (null),
  line: /** @type {Line | null} */ (null),
  /** The address of the call in the CRM. */
  link: "",
  queues: /** @type {Queue[] | null} */ (null),
  /** Who has the agent's line. */
  phone: /** @type {"starting" | "here" | "tab" | "other" | "broken"} */ ("starting"),
  /** What to do about audio that does not work. */
  advice: "",
};

/** @type {(() => void)[]} */
const drawers = [];

/** @param {() => void} draw */
export const onChange = (draw) => drawers.push(draw);

/** @param {Partial<typeof desk>} news */
export function change(news = {}) {
  Object.assign(desk, news);
  if (desk.name) for (const draw of drawers) draw();
}

/** @param {string} verb @param {...string} args */
export const actOnCall = (verb, ...args) =>
  ask(`call_${verb}`, desk.line?.number ?? "", desk.line?.call_id ?? "", ...args);

/** @param {string} verb @param {...string} args */
export const actAsAgent = async (verb, ...args) => change({ agent: await ask(`agent_${verb}`, ...args) });

export const canDial = () => desk.phone === "here" && desk.line?.state === "IDLE";

/** A caller id need not be a number. @param {string | undefined} text */
export const isNumber = (text = "") => /^\+?[\d\s().-]*\d[\d\s().-]*$/.test(text);

/** @param {string} callee */
export const dial = (callee) => ask("dial", desk.line?.number ?? "", callee);

on("open", ({ agent = "", access }) => change({ name: agent, account: access.account }));
on("agent", ({ agent }) => agent && change({ agent }));
on("line", ({ line, link }) => line && change({ line, link }));
on("queues", ({ queues }) => queues && change({ queues }));
setInterval(change, 250);
