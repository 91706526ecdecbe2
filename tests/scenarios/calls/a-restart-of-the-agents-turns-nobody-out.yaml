queues:
  support: {number: "700", empty_when: [unreachable], leave_when_empty: true, steps: [{skills: {x: 1}}]}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  crash agents
  set agent ann phone=202
  expect waiting support 501
