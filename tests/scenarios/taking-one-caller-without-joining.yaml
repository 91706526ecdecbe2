queues:
  support: {number: "700"}
agents:
  ann: {phone: "201", queues: []}
script: |
  login ann
  dial 501 700
  dial 502 700
  expect phone 201 idle
  take ann support
  answer 201
  hangup 501
  expect agent ann ready
  expect waiting support 502
