queues:
  support: {number: "700", ring_timeout: 5m, steps: [{skills: {spanish: 3}, for: 30s}, {skills: {spanish: 1}, for: 30s}]}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [support], skills: {spanish: 1}}
script: |
  together login ann | login bob
  dial 501 700
  dial 502 700
  wait 29s
  expect agents ready=2
  wait 1s
  expect phone 202 connecting 501
  wait 29s
  expect phone 201 idle
  wait 1s
  expect phone 201 connecting 502
