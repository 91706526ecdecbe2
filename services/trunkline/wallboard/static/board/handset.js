// One of the wallboard's phones. It can always be heard, and has the microphone only when asked to.

import { CallAudio } from "../common/audio.js";
import { ask, attachLine, on } from "../common/connection.js";
import { openMicrophone } from "../common/devices.js";
import { attempt, el, input, offer, sentence, setText, show } from "../common/dom.js";
import { may } from "../common/session.js";
import { consultationOf, hasAudio, lineInWords } from "../common/words.js";
import { choicesFor, describe, roster } from "./roster.js";
import { showTimeline } from "./timeline.js";

/** @type {Record<string, string>} */
const FIELDS = { "": "Your number", IDLE: "Number to dial", CALLING: "Key", CONNECTED: "Transfer to" };

export class Handset {
  /** @type {Line | null} */
  line = null;
  awaitsSupervision = false;
  node;

  #role;
  #onTaken;
  #audio = new CallAudio(() => this.#draw());
  /** @type {MediaStreamTrack | null} */
  #voice = null;
  #suggested = { own: "", callee: "" };
  #field = "";
  /** Once it has been filled or touched, no suggestion changes it. */
  #isFieldSettled = false;
  /** A number that another phone turned out to be using. */
  #taken = "";
  /** @type {Promise<unknown>} */
  #reattached = Promise.resolve();

  #title = el("h3");
  #tools = el("div.keys");
  #status = el("p.status", { role: "status" });
  #input = input({ inputmode: "tel", autocomplete: "off" });
  #keys = el("div.keys");
  #agentState = el("span.state");
  #agentKeys = el("div.keys");
  #agentRow = el("div.actions.agent", {}, this.#agentState, this.#agentKeys);
  #advice = el("p.error");
  #error = el("p.error", { role: "alert" });

  /** @param {string} role @param {() => void} onTaken */
  constructor(role, onTaken) {
    this.#role = role;
    this.#onTaken = onTaken;
    const onsubmit = (/** @type {Event} */ event) => {
      event.preventDefault();
      this.#keys.querySelector("button")?.click();
    };
    const head = el("div.bar", {}, this.#title, this.#tools);
    const parts = [head, this.#status, el("form.actions", { onsubmit }, this.#input, this.#keys), this.#agentRow];
    this.node = el("article.card.handset", { "aria-label": `${role} handset` }, ...parts, this.#advice, this.#error);
    this.#input.addEventListener("input", () => {
      [this.#isFieldSettled, this.#taken] = [true, ""];
      this.#draw();
    });
    on("line", ({ line }) => line && line.number === this.line?.number && this.#keep(line));
    on("taken", ({ number, reason, text }) => {
      if (number !== this.line?.number) return;
      if (!text.endsWith("is detached"))
        setText(this.#error, reason === "ATTACHMENT_REPLACED" ? `Another phone has taken ${number}.` : sentence(text));
      this.#keep(null);
    });
  }

  get isSupervising() {
    return hasAudio(this.line) && this.line?.purpose === "SUPERVISION";
  }

  /** @param {string} own @param {string} callee */
  suggest(own, callee) {
    this.#suggested = { own, callee };
    this.#draw();
  }

  async connect(claim = "") {
    const number = this.#input.value;
    if (!number) throw new Error("connect a handset first: the call will come to it");
    const taken = [...document.querySelectorAll(".handset")].map((each) => each.getAttribute("data-number"));
    if (taken.includes(number.replace(/[^+\d]/g, ""))) throw new Error("the other handset has that number");
    try {
      await this.#attach(number, claim);
    } catch (error) {
      if (/** @type {Failure} */ (error).reason === "ATTACHMENT_REPLACED") this.#taken = number;
      this.#onTaken();
      throw error;
    }
  }

  /** The line is forgotten only if it is refused, and not if the connection is lost again. */
  reattach() {
    const [number, claim] = JSON.parse(sessionStorage.getItem(this.#role) ?? "[]");
    if (!number) return;
    setText(this.#error, "");
    this.#reattached = this.#attach(number, claim).catch((/** @type {Failure} */ failure) => {
      setText(this.#error, sentence(failure.message));
      if (failure.code !== "UNAVAILABLE") this.#keep(null);
    });
  }

  unplug = () => attempt(this.#error, async () => this.line && ask("detach", this.line.number));

  hangUp = async () => (hasAudio(this.line) ? this.#act("call_hangup") : undefined);

  /** @param {boolean} isWanted */
  async useMicrophone(isWanted) {
    if (!isWanted) this.#voice?.stop();
    this.#voice = isWanted ? (this.#voice ?? (await openMicrophone())) : null;
    this.#audio.speakWith(this.#voice);
    this.#draw();
  }

  /** @param {string} number @param {string} claim */
  async #attach(number, claim) {
    const attached = await attachLine(number, claim);
    sessionStorage.setItem(this.#role, JSON.stringify([attached.line.number, attached.claim]));
    this.#taken = "";
    this.#keep(attached.line);
  }

  /** @param {Line | null} line */
  #keep(line) {
    if (hasAudio(this.line) && !hasAudio(line)) this.useMicrophone(false);
    this.line = line;
    if (!line) sessionStorage.removeItem(this.#role);
    this.#audio.follow(hasAudio(line) ? line : null);
    if (this.awaitsSupervision && this.isSupervising) {
      this.awaitsSupervision = false;
      if (line?.state === "CONNECTING") attempt(this.#error, () => this.#act("call_answer"));
    }
    this.#draw();
  }

  /** @param {string} command @param {...string} args */
  async #act(command, ...args) {
    const { number = "", call_id = "" } = this.line ?? {};
    await this.#reattached;
    return command === "dial" ? ask(command, number, ...args) : ask(command, number, call_id, ...args);
  }

  /** The first is what Enter does. @returns {(Choice | false)[]} */
  #choices() {
    /** @type {(label: string, action: () => Promise<unknown>, kind?: string, slot?: string) => Choice} */
    const key = (label, action, kind, slot) => ({ label, kind, slot, run: () => attempt(this.#error, action) });
    /** @type {(label: string, verb: string, kind?: string, slot?: string) => Choice} */
    const plain = (label, verb, kind, slot) => key(label, () => this.#act(`call_${verb}`), kind, slot);
    /** @type {(label: string, command: string, kind?: string, ...more: string[]) => Choice} */
    const typed = (label, command, kind, ...more) =>
      key(label, () => this.#act(command, this.#input.value, ...more), kind);
    const [line, hangUp] = [this.line, plain("Hang up", "hangup", "danger")];
    if (!line) {
      const takeOver = key("Take it over", () => this.connect("force"));
      return [key("Connect", () => this.connect(), "primary"), Boolean(this.#taken) && takeOver];
    }
    if (line.state === "IDLE") return [typed("Dial", "dial", "primary")];
    if (line.state === "CALLING") return [typed("Press", "call_press"), hangUp];
    if (line.state === "CONNECTING") return [plain("Answer", "answer", "go"), plain("Reject", "reject", "danger")];
    if (line.state !== "CONNECTED" || this.isSupervising) return [hangUp];
    const [stage, hold] = [consultationOf(line)?.state, line.holding ? "retrieve" : "hold"];
    if (!stage) {
      const holding = plain(line.holding ? "Retrieve" : "Hold", hold, "", "hold");
      return [typed("Transfer", "call_transfer", "", "return"), typed("Consult", "call_consult"), holding, hangUp];
    }
    const together = stage === "TALKING" ? [plain("Join", "join"), plain("Swap", hold)] : [];
    return [plain("Complete", "complete", "primary"), ...together, plain("End consultation", "end_consult"), hangUp];
  }

  #draw() {
    const line = this.line;
    Object.assign(this.node.dataset, { line: line?.state ?? "", number: line?.number ?? "" });
    this.node.dataset.audio = this.#audio.isFlowing ? "flowing" : "";
    setText(this.#title, line ? `${this.#role} ${line.number}` : this.#role);
    setText(this.#status, line ? lineInWords(line) : "");
    setText(this.#advice, sentence(this.#audio.trouble));
    const talk = () => attempt(this.#error, () => this.useMicrophone(!this.#voice));
    offer(this.#tools, [
      this.#audio.trouble && { label: "Try again", kind: "quiet", run: () => this.#audio.play() },
      hasAudio(line) && { label: "Microphone", kind: "quiet", pressed: Boolean(this.#voice), run: talk },
      line?.call_id &&
        may("GetCallHistory") && {
          label: "Timeline",
          kind: "quiet",
          run: () => showTimeline(line.media?.room ?? line.call_id ?? ""),
        },
      line && !hasAudio(line) && { label: "Disconnect", kind: "quiet", run: this.unplug },
    ]);
    offer(this.#keys, this.#choices());
    this.#drawField();
    this.#drawAgent();
  }

  #drawField() {
    const isFree = !this.line || !(this.isSupervising || consultationOf(this.line));
    const field = (isFree && FIELDS[this.line?.state ?? ""]) || "";
    if (field !== this.#field) [this.#field, this.#isFieldSettled, this.#input.value] = [field, false, ""];
    if (!this.#isFieldSettled && document.activeElement !== this.#input) {
      this.#input.value = { [FIELDS[""]]: this.#suggested.own, [FIELDS.IDLE]: this.#suggested.callee }[field] ?? "";
      this.#isFieldSettled = Boolean(this.#input.value);
    }
    show(this.#input, field);
    this.#input.placeholder = this.#input.ariaLabel = field;
    this.#input.setAttribute("list", this.line ? "queue-numbers" : "free-numbers");
  }

  #drawAgent() {
    const agent = [...roster.agents.values()].find((each) => each.phone === this.line?.number);
    const act = (/** @type {string} */ command) =>
      attempt(this.#error, () => ask(command, agent?.name ?? "", ...(command === "agent_pause" ? [""] : [])));
    show(this.#agentRow, agent);
    this.#agentState.dataset.state = agent?.state ?? "";
    setText(this.#agentState, agent ? `${agent.name}: ${describe(agent)}` : "");
    offer(this.#agentKeys, agent && may("PauseAgent") ? choicesFor(agent, act) : []);
  }
}
