queues:
  support: {number: "700", callback_key: "1", callback_retry: 1s}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  dial 501 700
  press 501 1
  login ann
  answer 201
  reject 501
  wait 1s
  answer 201
  reject 501
  dial 501 700
  reject 201
  wait 5s
  together answer 201 | press 501 1
  # The try may have found them free already.
  together reject 501
  expect waiting support 501
