queues:
  support: {number: "700", callback_key: "1"}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  dial 501 700
  press 501 1
  dial 502 700
  login ann
  answer 201
  wait 15s
  expect phone 201 connecting 501
  answer 201
  hangup 201
  expect phone 201 connecting 501
