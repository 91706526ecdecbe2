queues:
  support: {number: "700", empty_when: [logged_out, unreachable], leave_when_empty: true, enter_when_empty: false}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  answer 201
  dial 502 700
  hangup 501
  crash phones
  expect waiting support 502
  unplug 201
  expect phone 502 idle
  dial 503 700
  expect stats support refused=2
