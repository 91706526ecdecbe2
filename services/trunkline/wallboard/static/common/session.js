// Signs in and out, and says how the connection and the switch are.

import { connect, on } from "./connection.js";
import { el, find, input, sentence, setText, show } from "./dom.js";
import { clock, now, setNow } from "./time.js";

const KEY = `trunkline${document.documentElement.dataset.page ?? ""}`;

/** @type {Credentials} */
export const credentials = storedCredentials();
/** @type {Access} */
let access = { account: "", methods: [] };
/** By their source. @type {Map<string, string>} */
const faults = new Map([["all", ""]]);
/** @type {string[]} */
let outages = [];
let hasLimitedView = false;

/** @param {string} method */
export const may = (method) => access.methods.includes(method);

function storedCredentials() {
  const link = new URLSearchParams(location.hash.slice(1));
  if (link.has("token")) {
    store({ token: link.get("token") ?? "", account: link.get("account") ?? "" }, false);
    history.replaceState(null, "", location.pathname + location.search);
  }
  return JSON.parse(sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY) ?? "null") ?? { token: "", account: "" };
}

/** @param {Credentials | null} given @param {boolean} isKept Whether it outlasts the tab. */
function store(given, isKept) {
  sessionStorage.clear();
  localStorage.removeItem(KEY);
  if (given) (isKept ? localStorage : sessionStorage).setItem(KEY, JSON.stringify(given));
}

/** Nothing that the last token saw may stay on the page. @param {Credentials | null} given */
export function become(given, isKept = localStorage.getItem(KEY) !== null) {
  store(given, isKept);
  location.reload();
}

function drawStatus() {
  const problems = faults.has("all") ? [faults.get("all") ?? ""] : [...faults.values()];
  const stale = problems[0] ? [`${problems[0]}. What you see may be out of date. Trying again`] : [];
  const texts = faults.has("all") ? stale : [...outages, ...stale];
  const [label, mood] = summary();
  setText(find("#trouble"), texts.map(sentence).join(" "));
  setText(find("#status"), label);
  find("#status").className = mood;
  for (const each of document.querySelectorAll("[data-feed]")) {
    each.classList.toggle("stale", Boolean(faults.get("all")) || faults.has(each.getAttribute("data-feed") ?? ""));
  }
}

function summary() {
  if (faults.size) return [...faults.values()].some(Boolean) ? ["Not live", "bad"] : ["Connecting", ""];
  if (outages.length) return ["Not all is working", "bad"];
  return hasLimitedView ? ["Limited view", ""] : ["Live", "good"];
}

/** @param {string} source @param {string | undefined} text */
function report(source, text) {
  text ? faults.set(source, text) : faults.delete(source);
  drawStatus();
}

function signInDialog() {
  const token = input({ type: "password", autocomplete: "off" });
  const account = input({ placeholder: "the token's own", autocapitalize: "off" });
  const [remember, error] = [input({ type: "checkbox" }), el("p.error", { role: "alert" })];
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    become({ token: token.value.trim(), account: account.value.trim() }, remember.checked);
  };
  const node = find("#sign-in", HTMLDialogElement);
  node.append(
    el(
      "form",
      { onsubmit },
      el("h2", { id: "sign-in-title" }, "Sign in"),
      el("label", {}, "Token", token),
      el("label", {}, "Account", account),
      el("label.check", {}, remember, " Remember on this device"),
      error,
      el("button.primary", {}, "Sign in"),
    ),
  );
  return (text = "") => {
    [token.value, account.value] = [credentials.token, credentials.account];
    remember.checked = localStorage.getItem(KEY) !== null;
    setText(error, sentence(text));
    if (!node.open) node.showModal();
  };
}

/**
 * @param {object} page
 * @param {string[]} page.greeting
 * @param {Partial<Record<"queues" | "agents" | "agent" | "line", string>>} page.feeds What each one shows.
 * @param {string[]} page.needs The RPCs without which it cannot show all.
 * @param {() => Promise<boolean>} page.leave Tidies up before a sign-out, and may forbid it.
 */
export function start({ greeting, feeds, needs, leave }) {
  const askToSignIn = signInDialog();
  on("time", (message) => {
    setNow(message.now);
    setText(find("#clock"), clock(now(), { timeStyle: "short" }));
  });
  on("lost", (text) => report("all", text));
  on("open", (welcome) => {
    faults.clear();
    // It is not live until the switch has said that it is whole.
    if (!welcome.choices) faults.set("status", "");
    hasLimitedView = !needs.every(may);
    setText(find("#account"), credentials.account || "Account");
    show(find("#sign-out"), credentials.token || credentials.agent);
    drawStatus();
  });
  on("status", ({ outages: latest = [], error }) => {
    outages = latest;
    report("status", error?.text);
  });
  for (const [topic, what] of Object.entries(feeds)) {
    on(/** @type {"queues"} */ (topic), ({ error }) => report(topic, error && `${what} cannot be read: ${error.text}`));
  }
  on("refused", ({ code, text }) => {
    report("all", "You are not signed in");
    setText(find("#trouble"), "");
    askToSignIn(credentials.token || credentials.account || code !== "UNAUTHENTICATED" ? text : "");
  });
  find("#account").addEventListener("click", () => askToSignIn());
  find("#sign-out").addEventListener("click", async () => (await leave()) && become(null));
  // A sign-in link that is pasted into an open tab does not load the page again.
  addEventListener("hashchange", () => location.hash.includes("token=") && location.reload());
  connect(greeting);
}

// This comes before any page's own listener, which asks what the token may do.
on("open", (welcome) => {
  access = welcome.access;
});
