queues:
  support: {number: "700"}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  pause ann
  logout ann
  login ann
  hangup 501
  expect agent ann ready
