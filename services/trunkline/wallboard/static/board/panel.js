// The one dialog, for an agent, a "why" or a timeline.

import { dialog, el, find, setText } from "../common/dom.js";
import { stopPlaying } from "../common/player.js";

const node = dialog("panel");
node.addEventListener("close", stopPlaying);

export const panelError = find("#panel > .error");

/** Returns what holds the content. @param {string} title @param {...(Node | false)} content */
export function openPanel(title, ...content) {
  const holder = el("div", {}, ...content);
  setText(find("#panel-title"), title);
  setText(panelError, "");
  find("#panel .content").replaceChildren(holder);
  node.open ? find("#panel .close").focus() : node.showModal();
  return holder;
}

/** @param {Node} holder */
export const isInPanel = (holder) => node.open && holder.isConnected;
