// The WebSocket to the wallboard service. It connects again by itself.

const SILENCE_MS = 5000;
const RETRY_MS = 500;
const REFUSALS = ["UNAUTHENTICATED", "PERMISSION_DENIED", "INVALID_ARGUMENT"];

const topics = new EventTarget();
/** @type {Map<number, {resolve: (result: any) => void, reject: (error: Failure) => void}>} */
const waiting = new Map();
/** @type {WebSocket | null} */
let socket = null;
let attaching = Promise.resolve();
let lastId = 0;
let timer = 0;

/**
 * @template {keyof Topics} T
 * @param {T} topic
 * @param {(message: Topics[T]) => unknown} listener
 */
export function on(topic, listener) {
  topics.addEventListener(topic, (event) => listener(/** @type {CustomEvent} */ (event).detail));
}

/** @param {string} topic @param {unknown} detail */
const emit = (topic, detail) => topics.dispatchEvent(new CustomEvent(topic, { detail }));

/** @param {Trouble} trouble @returns {Failure} */
export const failure = (trouble) => Object.assign(new Error(trouble.text), trouble);

const lost = () => failure({ code: "UNAVAILABLE", reason: "DISCONNECTED", text: "the connection is lost" });

/**
 * Rejects with a `Failure`.
 * @param {string} command
 * @param {...(string | number)} args
 * @returns {Promise<any>}
 */
export function ask(command, ...args) {
  return new Promise((resolve, reject) => {
    if (socket?.readyState !== WebSocket.OPEN) return reject(lost());
    waiting.set(++lastId, { resolve, reject });
    socket.send(JSON.stringify({ id: lastId, command, arguments: args.map(String) }));
  });
}

/**
 * @param {string} number
 * @param {string} claim
 * @returns {Promise<{line: Line, claim: string}>}
 */
export function attachLine(number, claim) {
  const answer = ask("attach", number, claim);
  // The results are dropped, or each would keep all the earlier ones.
  attaching = Promise.allSettled([attaching, answer]).then(() => {});
  return answer;
}

/** A page can give up only the lines that it has heard it holds. */
export const untilAttached = () => attaching;

/** @param {string[]} greeting Its command, and then its arguments. */
export function connect(greeting) {
  disconnect();
  const url = new URL("socket", location.href);
  url.protocol = location.protocol === "https:" ? "wss:" : "ws:";
  const ours = new WebSocket(url);
  socket = ours;

  function lose(text = "The connection is lost") {
    disconnect();
    emit("lost", text);
    timer = setTimeout(connect, RETRY_MS, greeting);
  }
  function expectMore() {
    clearTimeout(timer);
    timer = setTimeout(lose, SILENCE_MS);
  }

  expectMore();
  ours.onclose = () => lose();
  ours.onopen = () => ours.send(JSON.stringify({ id: 0, command: greeting[0], arguments: greeting.slice(1) }));
  ours.onmessage = (event) => {
    const message = JSON.parse(event.data);
    const { id, error, result } = message;
    expectMore();
    if (error?.code === "UNAUTHENTICATED" || (id === 0 && REFUSALS.includes(error?.code))) {
      disconnect();
      return emit("refused", error);
    }
    if (id === 0) return error ? lose(`Not connected: ${error.text}`) : emit("open", result);
    if (message.topic) return emit(message.topic, message);
    error ? waiting.get(id)?.reject(failure(error)) : waiting.get(id)?.resolve(result);
    waiting.delete(id);
  };
}

function disconnect() {
  clearTimeout(timer);
  if (socket) socket.onclose = socket.onmessage = socket.onopen = null;
  socket?.close();
  socket = null;
  for (const { reject } of waiting.values()) reject(lost());
  waiting.clear();
}
