queues:
  support: {number: "700", max_size: 1}
agents:
  ann: {phone: "201", queues: [support]}
script: |
  login ann
  dial 501 700
  answer 201
  pause ann
  dial 502 700
  transfer 201 600 return
  unplug 600
  expect waiting support 501 502
