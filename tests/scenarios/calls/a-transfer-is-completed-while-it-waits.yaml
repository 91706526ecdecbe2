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
  consult 201 queue:sales
  expect waiting sales 201
  complete 201
  expect waiting sales 501
  expect phone 501 calling
  wait 5m
  login bob
  expect phone 202 connecting 501
  answer 202
  expect hears 501 202
