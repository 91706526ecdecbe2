queues:
  support: {number: "700", overflow: "201"}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  press 501 #
  expect phone 201 connecting 501
  expect agent ann busy
  expect stats support exited=1 misses=0
