queues:
  support: {number: "700"}
  sales: {leave_when_empty: true, overflow: "300"}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [sales]}
script: |
  login ann
  dial 501 700
  answer 201
  login bob paused
  consult 201 queue:sales
  together complete 201 | logout bob
  answer 300
  consult 300 301
  expect phone 301 connecting 300
