queues:
  support: {number: "700"}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  answer 201
  consult 201 600
  reject 600
  expect hears 501 201
  consult 201 600
  answer 600
  hangup 600
  expect hears 501 201
  consult 201 600
  answer 600
  retrieve 201
  expect hears 201 501
  expect hears 600
  hold 201
  expect hears 201 600
  end-consult 201
  expect phone 600 idle
  expect hears 201 501
