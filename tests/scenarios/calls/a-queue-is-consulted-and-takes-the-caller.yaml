queues:
  support: {number: "700"}
  sales: {strategy: ring_all, wrapup: 5s}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [sales]}
  cat: {phone: "203", queues: [sales]}
script: |
  login ann
  dial 501 700
  answer 201
  login bob
  login cat
  consult 201 queue:sales
  expect phone 203 connecting 201
  answer 202
  expect phone 203 idle
  expect hears 202 201
  expect agents answered=2
  complete 201
  expect phone 501 connected 202
  expect hears 202 501
  expect agent ann ready
  expect agent bob answered
  hangup 501
  expect agent bob wrapup
  expect stats sales answered=1
