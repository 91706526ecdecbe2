queues:
  support: {number: "700"}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  answer 201
  consult 201 600
  crash phones
  answer 600
  unplug 201
  expect phone 501 connected 600
  expect hears 600 501
  expect agent ann unreachable
