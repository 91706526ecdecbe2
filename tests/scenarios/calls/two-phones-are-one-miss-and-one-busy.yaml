queues:
  support: {number: "700", numbers: ["701"]}
agents:
  ann: {phone: "201", queues: [support], also_ring: ["211"], always_on: true}
script: |
  dial 501 701
  reject 201
  expect phone 211 connecting 501
  reject 211
  expect stats support misses=1
  hangup 501
  dial 211 501
  expect agent ann busy
  hangup 211
  unplug 201
  expect agent ann ready
  unplug 211
  expect agent ann unreachable
