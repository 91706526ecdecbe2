queues:
  experts: {record: true}
agents:
  ann: {phone: "201", queues: [experts], always_on: true}
script: |
  dial 501 600
  answer 600
  consult 600 queue:experts
  answer 201
  expect recording 600 off
  expect recording 501 off
  complete 600
  expect recording 501 on
  expect recording 201 on
