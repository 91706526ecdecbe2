queues:
  support: {number: "700"}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [support]}
script: |
  login bob
  wait 1s
  login ann
  wait 1s
  dial 501 700
  expect phone 202 connecting 501
  answer 202
  hangup 501
  wait 1s
  dial 600 201
  answer 201
  hangup 600
  dial 502 700
  expect phone 201 connecting 502
  answer 201
  hangup 502
