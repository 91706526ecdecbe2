queues:
  support: {number: "700", enter_when_empty: false, overflow: "600"}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  dial 501 700
  expect phone 600 connecting 501
  answer 600
  expect phone 501 connected 600
  login ann
  pause ann
  dial 502 700
  expect stats support refused=1 waiting=1
