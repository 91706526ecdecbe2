queues:
  support: {number: "700", steps: [{skills: {spanish: 3}}]}
  sales: {number: "701"}
agents:
  ann: {phone: "201", queues: [support, sales], skills: {spanish: 2}}
script: |
  dial 501 700
  wait 1s
  dial 502 701
  login ann
  expect phone 201 connecting 502
  answer 201
  hangup 502
  wait 30m
  expect phone 201 idle
  expect waiting support 501
