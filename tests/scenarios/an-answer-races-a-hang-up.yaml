queues:
  support: {number: "700", wrapup: 10s}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  together answer 201 | hangup 501
  expect phone 201 idle
  expect phone 501 idle
  expect stats support waiting=0 misses=0
  wait 10s
  expect agent ann ready
