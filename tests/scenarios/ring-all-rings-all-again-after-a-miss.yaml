queues:
  support: {number: "700", strategy: ring_all}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [support]}
  cat: {phone: "203", queues: [support], tiers: {support: 2}}
script: |
  together login ann | login bob
  dial 501 700
  expect agents ringing=2
  wait 15s
  expect agents ready=2
  expect stats support misses=2
  wait 5s
  expect agents ringing=2
  login cat
  hangup 501
  dial 502 700
  expect agent cat ready
  expect stats support misses=2 abandoned=1
