queues:
  support: {number: "700", strategy: random}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [support]}
  cat: {phone: "203", queues: [support], tiers: {support: 2}}
script: |
  together login ann | login bob | login cat
  dial 501 700
  expect agents ringing=1
  dial 502 700
  expect agents ringing=2
  expect agent cat ready
