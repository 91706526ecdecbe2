queues:
  support: {number: "700", wrapup: 10s}
agents:
  ann: {phone: "201", queues: [support]}
  bob: {phone: "202", queues: [support]}
script: |
  together login ann | login bob
  dial 501 700
  dial 502 700
  together answer 201 | answer 202
  logout ann
  pause bob 20s
  expect agents answered=2
  wait 1m
  together hangup 501 | hangup 202
  expect agent ann logged_out
  expect agent bob paused
  wait 19s
  expect agent bob paused
  wait 1s
  expect agent bob ready
