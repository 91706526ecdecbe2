queues:
  support: {number: "700"}
  sales: {number: "701"}
agents:
  ann: {phone: "201", queues: [support, sales]}
script: |
  dial 501 700
  wait 1s
  dial 502 700 priority=1
  wait 1s
  dial 503 701 priority=2
  expect waiting support 502 501
  login ann
  expect phone 201 connecting 503
  answer 201
  hangup 503
  expect phone 201 connecting 502
