queues:
  support: {number: "700", callback_key: "1", wrapup: 30s}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  dial 501 700
  press 501 1
  login ann
  answer 201
  reject 501
  answer 201
  wait 15s
  expect waiting support 501
  unplug 501
  answer 201
  expect agent ann ready
  expect stats support abandoned=1 misses=0 waiting=0
