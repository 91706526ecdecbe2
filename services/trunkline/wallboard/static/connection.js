// The WebSocket to the wallboard service. It connects again by itself.

const SILENCE_MS = 5000;
const RETRY_MS = 1000;

const listeners = {};
const waiting = new Map();
let socket = null;
let lastId = 0;
let timer = 0;

// Besides the service's topics, there are "open", "lost" and "refused".
export function on(topic, listener) {
  (listeners[topic] ??= []).push(listener);
}

function emit(topic, message) {
  for (const listener of listeners[topic] ?? []) listener(message);
}

// Rejects with an error that has a gRPC `code`.
export function ask(command, ...args) {
  return new Promise((resolve, reject) => {
    if (socket?.readyState !== WebSocket.OPEN) return reject(lostError());
    waiting.set(++lastId, { resolve, reject });
    socket.send(JSON.stringify({ id: lastId, command, arguments: args }));
  });
}

export function connect(credentials) {
  disconnect();
  const url = new URL("socket", location.href);
  url.protocol = location.protocol === "https:" ? "wss:" : "ws:";
  const ours = (socket = new WebSocket(url));

  function lose(text = "The connection is lost") {
    disconnect();
    emit("lost", text);
    timer = setTimeout(connect, RETRY_MS, credentials);
  }
  function expectMore() {
    clearTimeout(timer);
    timer = setTimeout(lose, SILENCE_MS);
  }
  function refuse(error) {
    disconnect();
    emit("refused", error.text);
  }

  expectMore();
  ours.onclose = () => lose();
  ours.onopen = () => {
    const { token, account } = credentials;
    ours.send(JSON.stringify({ id: 0, command: "hello", arguments: [token, account] }));
  };
  ours.onmessage = (event) => {
    const message = JSON.parse(event.data);
    const { id, error, result } = message;
    expectMore();
    if (error?.code === "UNAUTHENTICATED") return refuse(error);
    if (id === 0 && error?.code === "INVALID_ARGUMENT") return refuse(error);
    if (id === 0) return error ? lose(`No switch: ${error.text}`) : emit("open", result);
    if (message.topic) return emit(message.topic, message);
    const { resolve, reject } = waiting.get(id);
    waiting.delete(id);
    error ? reject(Object.assign(new Error(error.text), error)) : resolve(result);
  };
}

function disconnect() {
  clearTimeout(timer);
  if (socket) socket.onclose = socket.onmessage = socket.onopen = null;
  socket?.close();
  socket = null;
  for (const { reject } of waiting.values()) reject(lostError());
  waiting.clear();
}

const lostError = () => Object.assign(new Error("the connection is lost"), { code: "UNAVAILABLE" });
