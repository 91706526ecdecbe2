queues:
  support: {number: "700", record: true, strategy: ring_all}
agents:
  ann: {phone: "201", queues: [support], always_on: true}
  bob: {phone: "202", queues: [support], always_on: true, also_ring: ["212"]}
script: |
  dial 501 700
  answer 212
  expect recording 201 off
  record 212 pause
  consult 212 600
  answer 600
  expect recording 600 paused
  record 600 pause
  complete 212
  # Its second pauser is still there.
  expect recording 501 paused
  transfer 600 601
  expect recording 501 on
  answer 601
  expect recording 601 on
  hangup 601
  expect recording 501 off
