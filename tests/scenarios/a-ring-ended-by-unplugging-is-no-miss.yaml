queues:
  support: {number: "700", strategy: linear, max_misses: 1}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [support]}
script: |
  together login ann | login bob
  dial 501 700
  unplug 201
  expect agent ann unreachable
  expect phone 202 connecting 501
  plug 201
  expect agent ann ready
  dial 502 700
  expect phone 201 connecting 502
  expect stats support misses=0
