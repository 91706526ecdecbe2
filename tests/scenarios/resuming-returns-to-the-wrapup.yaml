queues:
  support: {number: "700", wrapup: 10s}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  expect phone 201 connecting 501
  answer 201
  hangup 501
  dial 502 700
  wait 3s
  pause ann
  expect agent ann paused
  wait 3s
  resume ann
  expect agent ann wrapup
  wait 3s
  expect phone 201 idle
  wait 1s
  answer 201
  hangup 502
  end-wrapup ann
  expect agent ann ready
