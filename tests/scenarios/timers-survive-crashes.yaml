queues:
  support: {number: "700", wrapup: 10s, max_wait: 20s}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  expect phone 201 connecting 501
  answer 201
  hangup 501
  dial 502 700
  dial 503 700
  wait 5s
  together crash timers | crash agents | crash queues | crash phones
  wait 4s
  expect agent ann wrapup
  wait 1s
  expect phone 201 connecting 502
  crash queues
  wait 10s
  expect waiting support 502
