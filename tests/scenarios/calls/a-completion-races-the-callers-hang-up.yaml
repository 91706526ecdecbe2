queues:
  support: {number: "700"}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  answer 201
  consult 201 600
  answer 600
  together complete 201 | hangup 501 | crash agents
  expect phone 501 idle
  expect agents answered=0
  together hangup 201 | hangup 600
  expect phone 600 idle
  expect agent ann ready
