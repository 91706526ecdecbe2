queues:
  support: {number: "700", enter_when_empty: false}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  answer 201
  logout ann
  transfer 201 600 return
  reject 600
  expect waiting support 501
