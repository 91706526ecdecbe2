queues:
  support: {number: "700", max_misses: 2}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  reject 201
  expect agent ann ready
  wait 4s
  expect phone 201 idle
  wait 1s
  answer 201
  hangup 201
  # An answer starts the count again.
  dial 502 700
  reject 201
  expect agent ann ready
  wait 5s
  reject 201
  expect agent ann paused
  expect waiting support 502
