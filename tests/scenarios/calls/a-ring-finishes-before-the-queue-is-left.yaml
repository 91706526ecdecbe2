queues:
  support: {number: "700", leave_when_empty: true}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  set agent ann queues=[]
  expect phone 201 connecting 501
  reject 201
  expect phone 501 idle
  expect stats support refused=1
