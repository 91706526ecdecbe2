// The wallboard.

import { on } from "../common/connection.js";
import { find, show } from "../common/dom.js";
import { credentials, may, start } from "../common/session.js";
import "./agents.js";
import "./calls.js";
import { unplugAll } from "./handsets.js";
import "./queues.js";
import "./schedules.js";

on("open", () => show(find("#to-desk"), may("LogInAgent")));

start({
  greeting: ["hello", credentials.token, credentials.account],
  feeds: { queues: "the queues", agents: "the agents" },
  needs: ["ListQueues", "ListAgents"],
  leave: () => unplugAll().then(() => true),
});
