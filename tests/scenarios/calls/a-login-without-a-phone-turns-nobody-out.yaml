queues:
  support: {number: "700", empty_when: [unreachable], leave_when_empty: true}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  unplug 201
  dial 501 700
  login ann
  expect agent ann unreachable
  expect waiting support 501
