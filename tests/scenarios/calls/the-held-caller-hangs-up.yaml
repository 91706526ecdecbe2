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
  hangup 501
  expect phone 201 connected 600
  expect hears 600 201
  expect agent ann busy
  hangup 600
  expect agent ann ready
