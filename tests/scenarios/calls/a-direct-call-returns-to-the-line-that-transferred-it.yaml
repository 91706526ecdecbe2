queues:
  support: {number: "700"}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  dial 501 201
  answer 201
  transfer 201 600 return
  expect phone 201 idle
  reject 600
  expect phone 201 connecting 501
  answer 201
  expect hears 501 201
