# `make run` applies this. Dial 100 from phone 203. docs/flows.md explains each part.
numbers:
  201: {name: Front desk, sip_password: change-me-201}
  202: {name: Sales, sip_password: change-me-202}
  203: {name: Caller, sip_password: change-me-203}
  0203: {name: Café}
  +44 20 7946-0000: {name: Main line}

schedules:
  # Always open, so that you can try it. `trunkline schedule close office` shows the night.
  office: {open: {daily: 00:00-24:00}}

flows:
  main:
    numbers: ["100"]
    steps:
      - {if: {closed: office}, go: "flow:night"}
      - say: Thank you for calling.
      - menu:
          say: Press 1 for support. Press 2 for sales. Press 3 to leave a message.
          keys: {"1": "queue:support", "2": "queue:sales", "3": "mailbox:office"}
      - go: "queue:support"
  night:
    steps:
      - say: We are closed.
      - go: "mailbox:office"

mailboxes:
  office: {say: Please leave a message after the tone., agents: "*"}

queues:
  support:
    number: "700"
    wrapup: 10s
    wrapup_codes: [solved, refund, follow up]
    callback_key: "1"
    callback_retry: 2m
    overflow: "mailbox:office"
    announce: {every: 30s, say: "You are number {position} in the queue. Press 1 to be called back."}
    agent_announcement: {say: Support call.}
  sales:
    number: "701"
    overflow: "mailbox:office"
    announce: {every: 30s, say: "You are number {position}. About {minutes} minutes."}
    agent_announcement: {say: Sales call.}

agents:
  ann: {phone: "201", queues: [support, sales]}
  bob: {phone: "202", queues: [sales]}

# `trunkline scenario examples/help-line.yaml` runs this. `apply` passes over it.
script: |
  at 2026-12-24 09:00
  dial 203 100
  expect heard 203 Thank you
  wait 2s
  press 203 2
  expect heard 203 You are number 1.
  login bob
  answer 202
  expect heard 202 Sales call.
  expect hears 203 202
  hangup 203
  schedule close office
  dial 203 100
  wait 10s
  hangup 203
  expect heard 203 We are closed.
  expect messages office 1
