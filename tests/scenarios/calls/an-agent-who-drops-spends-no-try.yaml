queues:
  support: {number: "700", callback_key: "1", callback_retry: 2m}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  dial 501 700
  press 501 1
  login ann
  answer 201
  expect hears 201
  hangup 201
  answer 201
  expect hears 201
  hangup 201
  answer 201
  expect hears 201
  hangup 201
  answer 201
  expect hears 201
  hangup 201
  expect waiting support 501
