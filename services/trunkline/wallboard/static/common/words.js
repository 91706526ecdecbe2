// States, causes and lines, in words.

/** @type {Record<string, string>} */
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

export const causeInWords = (cause = "") => cause.replace("END_CAUSE_", "").replaceAll("_", " ").toLowerCase();

/** @param {Line | null | undefined} line */
export const hasAudio = (line) => ["CALLING", "CONNECTING", "CONNECTED"].includes(line?.state ?? "");

/** The one in progress. @param {Line} line */
export const consultationOf = ({ consultation }) => (consultation?.state === "ENDED" ? undefined : consultation);

/** @param {Line} line */
export function lineInWords(line) {
  const peer = line.peer || "an anonymous caller";
  switch (line.state) {
    case "CALLING":
      if (line.position) return `Number ${line.position} in ${line.queue}`;
      return line.flow ? `In ${line.flow.replace(":", " ")}` : `Calling ${line.peer ?? line.queue}`;
    case "CONNECTING":
      return ringInWords(line, peer);
    case "CONNECTED":
      return [talkInWords(line, peer), consultationInWords(line)].filter(Boolean).join(". ");
    case "CALL_FAILED":
      return `${peer}: ${causeInWords(line.end_cause)}`;
    default:
      return line.call_id ? `Free. Last call: ${causeInWords(line.end_cause)}` : "Free";
  }
}

/** @param {Line} line @param {string} peer */
function ringInWords({ purpose = "", queue }, peer) {
  const through = queue ? ` through ${queue}` : "";
  const special = {
    CONSULTATION: `${peer} wants to consult you${through}`,
    TRANSFER: `${peer} is transferred to you`,
    RETURN: `${peer} is back from a transfer that failed`,
    CALLING_BACK: `Answer to call ${peer} back for ${queue}`,
    CALLED_BACK: `${queue} is calling you back`,
    SUPERVISION: `Answer to supervise the call of ${peer}`,
  };
  return special[/** @type {keyof special} */ (purpose)] ?? `${peer} is calling${through}`;
}

/** @param {Line} line @param {string} peer */
function talkInWords(line, peer) {
  const heard = (line.also_hears ?? []).map((party) => party.number);
  if (line.purpose === "SUPERVISION") return `Supervising, and hearing ${heard.join(", ") || "nobody yet"}`;
  if (isCallingBack(line)) return `Calling ${peer} back`;
  const also = heard.filter((number) => number !== line.consultation?.peer && number !== line.peer).join(", ");
  return `Talking to ${peer}${line.held || line.holding ? ", on hold" : ""}${also && `, hearing ${also}`}`;
}

/** Whether an agent has answered, and the caller has yet to. @param {Line} line */
export const isCallingBack = (line) =>
  line.purpose === "CALLING_BACK" && line.media?.playing === "RINGING" && !consultationOf(line);

/** @param {Line} line */
export function consultationInWords({ consultation, holding }) {
  if (!consultation) return "";
  const { state, peer, end_cause } = consultation;
  if (state === "ENDED") return `Call to ${peer}: ${causeInWords(end_cause)}`;
  if (state === "JOINED") return `In conference with ${peer}`;
  if (state === "TALKING") return holding ? `Consulting ${peer}` : `${peer} is on hold`;
  return state === "WAITING" ? `Waiting for ${peer}` : `Calling ${peer}`;
}
