queues:
  support: {number: "700", strategy: linear, retry_delay: 0}
agents:
  ann: {phone: "201", queues: [support], tiers: {support: 2}}
  bob: {phone: "202", queues: [support]}
script: |
  together login ann | login bob
  dial 501 700
  expect phone 202 connecting 501
  reject 202
  expect phone 201 connecting 501
  reject 201
  expect phone 202 connecting 501
  expect stats support misses=2 waiting=1
