// Signs in, and says how the connection is.

import { connect, on } from "./connection.js";
import { setText } from "./dom.js";
import { clock, now, setNow } from "./time.js";
import "./agents.js";
import "./calls.js";
import "./handsets.js";
import "./queues.js";

const $ = (selector) => document.querySelector(selector);
const signIn = $("#sign-in");
const form = signIn.querySelector("form");
const troubles = new Map();
const stored = sessionStorage.getItem("trunkline") ?? localStorage.getItem("trunkline");
let credentials = JSON.parse(stored) ?? { token: "", account: "" };

function report(part, text) {
  text ? troubles.set(part, text) : troubles.delete(part);
  const [worst] = troubles.has("all") ? [troubles.get("all")] : troubles.values();
  setText($("#trouble"), worst ? `${worst}. What you see may be out of date. Trying again.` : "");
  setText($("#status"), worst ? "Not live" : "Live");
  $("#trouble").hidden = !worst;
  $("#status").className = worst ? "bad" : "good";
  for (const each of ["queues", "agents"]) {
    $(`#${each}`).classList.toggle("stale", troubles.has("all") || troubles.has(each));
  }
}

on("time", (message) => {
  setNow(message.now);
  setText($("#clock"), clock(now()));
});
on("lost", (text) => report("all", text));
on("open", () => {
  signIn.close();
  report("all", "");
  setText($("#account"), credentials.account || "Account");
});
for (const part of ["queues", "agents"]) {
  on(part, ({ error }) => {
    const isOutage = error && error.code !== "PERMISSION_DENIED";
    report(part, isOutage ? `The ${part} cannot be read: ${error.text}` : "");
  });
}

on("refused", (text) => {
  report("all", "You are not signed in");
  $("#trouble").hidden = true;
  setText(form.querySelector(".error"), credentials.token || credentials.account ? text : "");
  askToSignIn();
});
function askToSignIn() {
  form.elements.token.value = credentials.token;
  form.elements.account.value = credentials.account;
  form.elements.remember.checked = localStorage.getItem("trunkline") !== null;
  if (!signIn.open) signIn.showModal();
}
$("#account").addEventListener("click", askToSignIn);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  const { token, account, remember } = form.elements;
  credentials = { token: token.value.trim(), account: account.value.trim() };
  sessionStorage.clear();
  localStorage.removeItem("trunkline");
  (remember.checked ? localStorage : sessionStorage).setItem("trunkline", JSON.stringify(credentials));
  // Nothing that the last token saw may stay on the page.
  location.reload();
});

function chooseView() {
  const isWall = location.hash === "#wall";
  document.documentElement.classList.toggle("wall", isWall);
  Object.assign($("#wall"), isWall ? { href: "#", text: "Desk view" } : { href: "#wall", text: "Wall view" });
}
addEventListener("hashchange", chooseView);
chooseView();
connect(credentials);
