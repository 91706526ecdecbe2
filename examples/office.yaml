# `trunkline apply examples/office.yaml` creates these, or updates them.
numbers:
  201: {name: Front desk, sip_password: change-me-201}
  202: {name: Sales, sip_password: change-me-202}
  0203: {name: Café}
  +44 20 7946-0000:
    name: Main line
queues:
  support: {number: "700", wrapup: 10s, callback_key: "1", callback_retry: 2m}
agents:
  ann: {phone: "201", queues: [support]}
