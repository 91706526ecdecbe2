queues:
  support: {number: "700", max_misses: 2, retry_delay: 0s}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  reject 201
  pause ann
  resume ann
  reject 201
  expect agent ann ringing
  reject 201
  expect agent ann paused
